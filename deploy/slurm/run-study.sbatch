#!/bin/bash
# Runs a study on Slurm. This job holds the client and Dask's scheduler, and submits the workers.
#
#   sbatch deploy/slurm/run-study.sbatch STUDY.toml OUT.zarr WORKERS
#
# Submit it from the environment that has roughdist[slurm], with OUT.zarr on a shared file system.
# If it is pre-empted, Slurm requeues it and the same command resumes the store.
#SBATCH --job-name=roughdist
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Each worker is one Slurm job. Any key of dask-jobqueue can be set in the same way.
export DASK_JOBQUEUE__SLURM__CORES=1
export DASK_JOBQUEUE__SLURM__MEMORY=${WORKER_MEMORY:-2GB}
export DASK_JOBQUEUE__SLURM__WALLTIME=${WORKER_WALLTIME:-02:00:00}
export DASK_JOBQUEUE__SLURM__LOG_DIRECTORY=roughdist-workers
if [[ -n ${WORKER_PARTITION:-} ]]; then export DASK_JOBQUEUE__SLURM__QUEUE=$WORKER_PARTITION; fi
# The network that the nodes share, such as ib0.
if [[ -n ${INTERFACE:-} ]]; then export DASK_JOBQUEUE__SLURM__INTERFACE=$INTERFACE; fi
# Dask's dashboard has no password, so it is kept off the network.
export DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS__DASHBOARD_ADDRESS=127.0.0.1:0
export DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS="['--dashboard-address', '127.0.0.1:0']"

exec roughdist run "$1" -o "$2" --cluster slurm --workers "$3"
