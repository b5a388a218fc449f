#!/bin/bash
# Measure strong and weak scaling, from one rank up to the whole allocation.
# Usage: sbatch scaling.sbatch CASE.toml STRONG_REFINE WEAK_REFINE [--set KEY=VALUE]...
# Strong: mesh.refine stays at STRONG_REFINE as the ranks double.
# Weak: mesh.refine starts at WEAK_REFINE, and grows by one for four times the ranks.
# The summaries go to scaling-JOB/. In a checkout, `scripts/scaling report scaling-JOB` makes the table and plot.

# ==== SITE SETTINGS: edit this block only ===================================================
#SBATCH --job-name=distsolver-scaling
#SBATCH --output=%x-%j.out
#SBATCH --nodes=4
#SBATCH --ntasks=256
#SBATCH --cpus-per-task=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00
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
if [[ ! ${2:-} =~ ^(0|[1-9][0-9]?)$ || ! ${3:-} =~ ^(0|[1-9][0-9]?)$ ]]; then
    echo "give the case file, then mesh.refine for strong scaling and for weak scaling on one rank" >&2
    exit 2
fi
case_file=$1 strong_refine=$2 weak_refine=$3
options=("${@:4}")
export OMP_NUM_THREADS=$threads OPENBLAS_NUM_THREADS=$threads MKL_NUM_THREADS=$threads
export OMP_PLACES=cores OMP_PROC_BIND=close
case $launcher in
srun) launch=(srun --kill-on-bad-exit --cpus-per-task="$threads" "${srun_options[@]}") ;;
mpirun) launch=(mpirun "${mpirun_options[@]}") ;;
*) echo "the launcher must be srun or mpirun, not '$launcher'" >&2 && exit 2 ;;
esac

folder=scaling-$SLURM_JOB_ID
mkdir -p "$folder"

# measure KIND RANKS REFINE
measure() {
    local start=("${launch[@]}" -n "$2") nodes=$((($2 * SLURM_JOB_NUM_NODES + SLURM_NTASKS - 1) / SLURM_NTASKS))
    # srun would spread a few ranks over all the nodes, where mpirun fills one node after another.
    [[ $launcher != srun ]] || start+=(--nodes="$nodes")
    "${start[@]}" distsolver solve "$case_file" -o "$folder/result.h5" --json \
        --set "mesh.refine=$3" "${options[@]}" >"$folder/running"
    mv "$folder/running" "$folder/$1-$2.json"
    rm "$folder/result.h5"
}

for ((ranks = 1; ranks <= SLURM_NTASKS; ranks *= 2)); do
    measure strong "$ranks" "$strong_refine"
done
for ((ranks = 1, refine = weak_refine; ranks <= SLURM_NTASKS; ranks *= 4, refine++)); do
    measure weak "$ranks" "$refine"
done
