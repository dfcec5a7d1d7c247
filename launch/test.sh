#!/usr/bin/env bash
# Sets up .venv on first use, then runs the tests. --quick checks every task in under two minutes.
# Other arguments go to pytest.
set -euo pipefail
SURFJAX_EXTRAS=test
source "$(dirname "$0")/setup.sh"
cd "$root"
if [ "${1:-}" = --quick ]; then
  set -- -m quick "${@:2}"
fi
unset PYTHONDONTWRITEBYTECODE  # Otherwise every process that a test starts compiles JAX and its kin afresh.
exec python -m pytest -n 2 --dist worksteal "$@"
