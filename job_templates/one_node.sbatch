#!/bin/bash
# Solve a case on the cores of one node.
# Usage: sbatch one_node.sbatch CASE.toml [OPTIONS OF distsolver solve]

# ==== SITE SETTINGS: edit this block only ===================================================
#SBATCH --job-name=distsolver
#SBATCH --output=%x-%j.out
#SBATCH --nodes=1
#SBATCH --ntasks=16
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

"${launch[@]}" -n "$SLURM_NTASKS" distsolver solve "$case_file" "$@"
