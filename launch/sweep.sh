#!/usr/bin/env bash
# One network for each model and horizon, as DeepCloud trains them, in one table:
#   launch/sweep.sh unet,unet_diff 30min,1h,2h --config=unet --data=frames
set -euo pipefail
models=$1 horizons=$2
shift 2
exec "$(dirname "$0")/local.sh" --mode=sweep --vary="model=$models" --vary="horizon=$horizons" "$@"
