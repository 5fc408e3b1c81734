#!/usr/bin/env bash
# A run in a job of your own. If the wall time ends it, submit it again and it resumes.
#   sbatch run.sbatch workflow.yaml run
#SBATCH --job-name=texture-dask
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=24
#SBATCH --mem=56G
#SBATCH --time=04:00:00

# The site's nodes, cores and memory must match the directives above.
exec texture-dask run "$1" -o "$2" --site one-allocation.yaml
