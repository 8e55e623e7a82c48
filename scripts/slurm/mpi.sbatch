#!/usr/bin/env bash
# A study on many nodes. Rank 0 hands out the work and writes the files. After a time limit, submit it again.
#
#   sbatch mpi.sbatch CASE.toml [OPTION ...]
#
# Where srun cannot start MPI programs, set LAUNCHER=mpiexec.
#SBATCH --job-name=hdgnano
#SBATCH --ntasks=33
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
set -euo pipefail

exec "${LAUNCHER:-srun}" -n "$SLURM_NTASKS" hdgnano sweep "$@" --mpi
