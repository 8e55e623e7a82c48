#!/usr/bin/env bash
# Join the shards that array.sbatch wrote into CASE.h5. It names any that are missing.
#
#   sbatch --dependency=afterany:$job merge.sbatch CASE.toml
#SBATCH --job-name=hdgnano-merge
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=00:20:00
set -euo pipefail

name=$(basename "$1" .toml)
exec hdgnano merge "./$name".shard-*-of-*.h5 -o "./$name.h5"
