#!/usr/bin/env bash
# One large case on many ranks. To size the job:  hdgnano check CASE.toml --memory-per-rank 8
#
#   sbatch one_case.sbatch CASE.toml [OPTION ...]
#
# A bare srun may start the tasks without joining them into one MPI job, so this names a plugin.
# To choose the launcher yourself:  LAUNCHER="srun --mpi=pmi2" sbatch one_case.sbatch CASE.toml
#SBATCH --job-name=hdgnano
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=8G
#SBATCH --time=04:00:00
set -euo pipefail

if [[ -n ${LAUNCHER:-} ]]; then
    read -ra launcher <<<"$LAUNCHER"
elif [[ ${SLURM_MPI_TYPE:-none} != none ]]; then
    launcher=(srun "--mpi=$SLURM_MPI_TYPE")
elif [[ $(srun --mpi=list 2>&1 || true) == *pmix* ]]; then
    launcher=(srun --mpi=pmix)
elif command -v mpiexec >/dev/null; then
    launcher=(mpiexec)
else
    launcher=(srun --mpi=pmi2)
fi

exec "${launcher[@]}" -n "$SLURM_NTASKS" hdgnano run "$@" --mpi
