#!/usr/bin/env bash
# One process a GPU, on a shared file system. Install once with
#   SURFJAX_EXTRAS=cuda launch/local.sh --help
# and then, from the checkout:
#   sbatch launch/slurm.sh --config=unet:paper --data=frames --config.train.batch_size=32
# A preempted job saves on SIGTERM, is queued again, and resumes.
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --signal=TERM@120
set -euo pipefail
export SURFJAX_COORDINATOR=auto
srun .venv/bin/python -m surfjax.main "$@"
