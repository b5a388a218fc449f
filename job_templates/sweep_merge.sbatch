#!/bin/bash
# Join the parts that sweep_array wrote into CASE.h5.
# Usage: sbatch --dependency=afterok:ARRAY_JOB sweep_merge.sbatch CASE.toml TASKS

# ==== SITE SETTINGS: edit this block only ===================================================
#SBATCH --job-name=distsolver-merge
#SBATCH --output=%x-%j.out
#SBATCH --ntasks=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=00:30:00
#SBATCH --kill-on-invalid-dep=yes
##SBATCH --account=ACCOUNT
##SBATCH --partition=PARTITION
# Put distsolver on PATH, for example with one of:
#   module load python openmpi petsc-complex && source "$HOME/distsolver-venv/bin/activate"
#   source "$HOME/miniforge3/bin/activate" distsolver
# ==== END OF SITE SETTINGS ==================================================================

set -euo pipefail
case_file=${1:?name the case file after the name of this script}
tasks=${2:-}
if [[ ! $tasks =~ ^[1-9][0-9]*$ ]]; then
    echo "give the number of tasks in the array after the case file, not '$tasks'" >&2
    exit 2
fi

name=${case_file##*/}
name=./${name%.*}
parts=()
for ((task = 0; task < tasks; task++)); do
    parts+=("$name.part-$task-of-$tasks.h5")
done
distsolver merge "${parts[@]}" -o "$name.h5"
