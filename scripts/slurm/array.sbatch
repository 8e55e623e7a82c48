#!/usr/bin/env bash
# One shard of a study per array task. If a task reaches its time limit, submit the same line again.
#
#   job=$(sbatch --parsable --array=0-7 array.sbatch CASE.toml [OPTION ...])
#   sbatch --dependency=afterany:$job merge.sbatch CASE.toml
#
# To run only some tasks again, name the whole count:  SHARDS=8 sbatch --array=2,5 array.sbatch CASE.toml
#SBATCH --job-name=hdgnano
#SBATCH --array=0-7
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=01:00:00
set -euo pipefail

exec hdgnano sweep "$@" --shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}"
