#!/usr/bin/env bash
# One machine, all of its devices. Sets up .venv on first use, then passes its arguments to surfjax:
#   launch/local.sh --config=configs/unet.py
# SURFJAX_EXTRAS=cuda or tpu installs JAX for that accelerator.
set -euo pipefail
source "$(dirname "$0")/setup.sh"
exec python -m surfjax.main "$@"
