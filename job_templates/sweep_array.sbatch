#!/bin/bash
# Share a frequency sweep among the tasks of a job array. sweep_merge joins the parts.
# Usage: job=$(sbatch --parsable --array=0-7 sweep_array.sbatch CASE.toml [--set KEY=VALUE]...)
#        sbatch --dependency="afterok:${job%%;*}" sweep_merge.sbatch CASE.toml 8
# If a task fails, submit the whole array again: what is finished is kept.

# ==== SITE SETTINGS: edit this block only ===================================================
#SBATCH --job-name=distsolver-sweep
#SBATCH --output=%x-%A_%a.out
#SBATCH --array=0-7
#SBATCH --nodes=1
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
##SBATCH --account=ACCOUNT
##SBATCH --partition=PARTITION
# Put distsolver on PATH, for example with one of:
#   module load python openmpi petsc-complex && source "$HOME/distsolver-venv/bin/activate"
#   source "$HOME/miniforge3/bin/activate" distsolver
launcher=${DISTSOLVER_LAUNCHER:-srun}   # srun or mpirun
threads=${SLURM_CPUS_PER_TASK:-1}       # BLAS threads of each rank
srun_options=(--mpi=pmix --cpu-bind=cores)                     # See srun --mpi=list. MPICH takes pmi2.
mpirun_options=(--map-by "slot:PE=$threads" --bind-to core)    # MPICH: -bind-to "core:$threads". Intel: none.
# ==== END OF SITE SETTINGS ==================================================================

set -euo pipefail
case_file=${1:?name the case file after the name of this script}
shift
export OMP_NUM_THREADS=$threads OPENBLAS_NUM_THREADS=$threads MKL_NUM_THREADS=$threads
export OMP_PLACES=cores OMP_PROC_BIND=close
case $launcher in
srun) launch=(srun --kill-on-bad-exit --cpus-per-task="$threads" "${srun_options[@]}") ;;
mpirun) launch=(mpirun "${mpirun_options[@]}") ;;
*) echo "the launcher must be srun or mpirun, not '$launcher'" >&2 && exit 2 ;;
esac

task=${SLURM_ARRAY_TASK_ID:?submit this as a job array} tasks=$SLURM_ARRAY_TASK_COUNT
if ((SLURM_ARRAY_TASK_MIN != 0 || SLURM_ARRAY_TASK_MAX != tasks - 1)); then
    echo "number the array from 0 with no gaps, as in --array=0-7" >&2
    exit 2
fi
# Named here, so that sweep_merge finds the part whatever the case's output.file says.
name=${case_file##*/}
"${launch[@]}" -n "$SLURM_NTASKS" distsolver solve "$case_file" --part "$task/$tasks" --resume \
    -o "./${name%.*}.part-$task-of-$tasks.h5" "$@"
