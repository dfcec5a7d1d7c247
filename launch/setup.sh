# Sourced by the other scripts: activates .venv, first installing the pinned versions if they have changed.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
extras=${SURFJAX_EXTRAS:-}
stamp="$root/.venv/installed-$(cat "$root/setup.py" "$root/constraints.txt" | cksum | cut -d' ' -f1)-$extras"
if [ ! -e "$stamp" ]; then
  "${PYTHON:-python3}" -m venv "$root/.venv"
  "$root/.venv/bin/python" -m pip install --quiet --no-compile -c "$root/constraints.txt" -e "$root${extras:+[$extras]}"
  touch "$stamp"
fi
export PATH="$root/.venv/bin:$PATH"
