#!/usr/bin/env bash
# Every worker of a TPU VM slice, each of which has this checkout in ~/surfjax and sees the same workdir and data:
#   launch/tpu.sh TPU_NAME ZONE --config=unet:paper --data=/mnt/frames --workdir=/mnt/runs/unet
set -euo pipefail
name=$1 zone=$2
shift 2
gcloud compute tpus tpu-vm ssh "$name" --zone="$zone" --worker=all \
  --command="SURFJAX_EXTRAS=tpu SURFJAX_COORDINATOR=auto ~/surfjax/launch/local.sh $(printf '%q ' "$@")"
