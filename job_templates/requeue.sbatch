#!/bin/bash
# Run a sweep that outlasts the time limit: stop cleanly before it, queue again, and resume.
# Usage: sbatch requeue.sbatch CASE.toml [OPTIONS OF distsolver solve]
# The warning (the seconds in --signal) must be longer than one wavenumber takes.

# ==== SITE SETTINGS: edit this block only ===================================================
#SBATCH --job-name=distsolver-requeue
#SBATCH --output=%x-%j.out
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append
##SBATCH --account=ACCOUNT
##SBATCH --partition=PARTITION
# Put distsolver on PATH, for example with one of:
#   module load python openmpi petsc-complex && source "$HOME/distsolver-venv/bin/activate"
#   source "$HOME/miniforge3/bin/activate" distsolver
launcher=${DISTSOLVER_LAUNCHER:-srun}   # srun or mpirun
threads=${SLURM_CPUS_PER_TASK:-1}       # BLAS threads of each rank
srun_options=(--mpi=pmix --cpu-bind=cores)                     # See srun --mpi=list. MPICH takes pmi2.
mpirun_options=(--map-by "slot:PE=$threads" --bind-to core)    # MPICH: -bind-to "core:$threads". Intel: none.
most_restarts=20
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

# Intel's mpirun is a shell script, which a signal ends while the ranks run on. It wraps the mpiexec beside it.
program=$(command -v "$launcher" || true)
if [[ $launcher == mpirun && -x ${program%/*}/mpiexec && $(head -c 2 "$program") == '#!' ]]; then
    launch[0]=${program%/*}/mpiexec
    export I_MPI_HYDRA_BOOTSTRAP=${I_MPI_HYDRA_BOOTSTRAP:-slurm} # As that script does.
fi

# The B in --signal sends the warning to this shell alone. SIGUSR1 is the one signal that every launcher passes
# on to the ranks: SIGUSR2 kills MPICH's and Intel's.
warned='' job='' waiting=1
trap 'warned=1 waiting=1; echo "the time limit is near"; [[ -z $job ]] || kill -USR1 "$job" 2>/dev/null || true' USR1 USR2
# In the background, because bash runs no trap while it waits for a foreground command.
"${launch[@]}" -n "$SLURM_NTASKS" distsolver solve "$case_file" --resume "$@" &
job=$!
while [[ -n $waiting ]]; do # The warning ends a wait early.
    status=0 waiting=''
    wait "$job" || status=$?
done

# Status 2 is bad input and 3 a solve that did not converge: more time cures neither.
if [[ -n $warned ]] && ((status != 0 && status != 2 && status != 3)); then
    if ((${SLURM_RESTART_COUNT:-0} < most_restarts)); then
        echo "queueing job $SLURM_JOB_ID again"
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "not finished after $most_restarts restarts: submit it again to go on" >&2
    fi
fi
exit "$status"
