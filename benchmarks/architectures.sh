#!/usr/bin/env bash
# Every cloud architecture on the gulf frames at 60 minutes, with one minute of training steps each:
#   benchmarks/architectures.sh DATA_FOLDER [WORKDIR]
set -euo pipefail
runs=${2:-runs/architectures}
shared=(--mode=sweep --data="$1/satellite/goes16-gulf-2017" --horizon=60min --config.data.cache_dir="$runs/prepared"
  --config.window.history=4 --config.train.max_minutes=1 --config.train.epochs=1000)
for entry in unet:unet,unet_diff,attention_unet,nested_unet,r2_unet {irradiancenet,wgan,nowcast}:; do
  config=${entry%:*} models=${entry#*:}
  python -m surfjax.main --config="gulf:$config" --vary="model=${models:-$config}" --workdir="$runs/$config" "${shared[@]}"
done
