# shellcheck shell=bash
# Shared by run, test, python and setup: where the environment is, whether it is ready, and how to enter it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

say() { printf 'distsolver: %s\n' "$*" >&2; }
checksum() { cksum | cut -d ' ' -f 1; }

# One environment for each software stack, shared by all checkouts. The variable is exported so that a
# script started from inside the environment finds the same one.
if [[ -z ${DISTSOLVER_ENV:-} ]]; then
    cache=${XDG_CACHE_HOME:-${HOME:-/nonexistent}/.cache}/distsolver
    [[ -w $cache ]] || { mkdir -p "$cache" 2>/dev/null && [[ -w $cache ]]; } || cache=$root/.venvs
    release=$(grep -sE '^(ID|VERSION_ID)=' /etc/os-release || true)
    stack="$MACHTYPE:$release:${DISTSOLVER_PYTHON:-}:${CONDA_PREFIX:-}:${VIRTUAL_ENV:-}:${LOADEDMODULES:-}"
    stack+=":${SPACK_ENV:-}:${SPACK_LOADED_HASHES:-}:${PETSC_DIR:-}:${PETSC_ARCH:-}"
    DISTSOLVER_ENV=$cache/$(checksum <<<"$stack")
fi
[[ $DISTSOLVER_ENV == /* ]] || DISTSOLVER_ENV=$PWD/$DISTSOLVER_ENV
export DISTSOLVER_ENV
venv=$DISTSOLVER_ENV/distsolver-venv
stamp=$venv/ready-$(cat "$root/pyproject.toml" "$root/scripts/setup" | checksum)

# is_ready run|test: a stamp is written last, and lists the files outside it that the environment leans on.
is_ready() {
    local needed
    [[ -f $stamp-$1 ]] || return 1
    while IFS= read -r needed; do
        [[ -e $needed ]] || return 1
    done <"$stamp-$1"
}

# default NAME=VALUE...: export each one that the user has not set.
default() {
    local setting name
    for setting; do
        name=${setting%%=*}
        [[ -n ${!name+set} ]] || export "${setting?}"
    done
}

# enter run|test: set up what is missing, then put the environment and this checkout first.
enter() {
    is_ready "$1" || "$BASH" "$root/scripts/setup" "$1"
    export PATH=$venv/bin:$PATH PYTHONPATH=$root${PYTHONPATH:+:$PYTHONPATH} PYTHONNOUSERSITE=1
    # Without cached byte-code every rank compiles the package on every start.
    unset PYTHONDONTWRITEBYTECODE
    [[ -w $root/distsolver ]] || default "PYTHONPYCACHEPREFIX=$DISTSOLVER_ENV/byte-code"
    ((EUID != 0)) || default OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
}

# Whether a scheduler, a file of hosts or an outer mpirun may have spread this job over several machines.
may_span_machines() {
    ((${SLURM_JOB_NUM_NODES:-${SLURM_NNODES:-1}} > 1)) ||
        [[ -n ${PBS_NODEFILE:-}${LSB_HOSTS:-}${LSB_MCPU_HOSTS:-}${PE_HOSTFILE:-}${PMIX_RANK:-}${PMI_RANK:-} ]] ||
        [[ -n ${OMPI_MCA_orte_default_hostfile:-}${PRTE_MCA_prte_default_hostfile:-} ]]
}

# tune_mpi RANKS: Open MPI settings for one machine. Version 5 reads the PRTE_ names; MPICH ignores all.
tune_mpi() {
    ! may_span_machines || return 0
    # Probing for networks, and a daemon for a lone process, take longer than a small solve.
    default OMPI_MCA_pml=ob1 'OMPI_MCA_btl=^tcp,openib,ofi,uct,usnic' OMPI_MCA_ess_singleton_isolated=1
    (($1 > 1)) || return 0
    # PMIx may close a rank's socket before it stops watching it. libevent then warns, but only with epoll.
    # Open MPI 5 would allow nothing else, unless told.
    default OMPI_MCA_opal_event_include=poll
    [[ ${OMPI_MCA_opal_event_include:-} != poll ]] || default EVENT_NOEPOLL=1
    default OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    # Bound ranks would share the first cores with any other run, and with their own threads.
    default OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none
    local cores
    cores=$(OMP_NUM_THREADS='' nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
    (($1 <= cores)) || default OMPI_MCA_mpi_yield_when_idle=1
}

# need_root WHY, and need_packages NAME...: for the checks that stay out of CI.
need_root() {
    ((EUID != 0)) || return 0
    say "error: this needs root, $1. Use a container or a virtual machine."
    exit 2
}

need_packages() {
    [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>&1 | sort -u) != installed ]] || return 0
    say "installing with apt: $*"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600)
    "${apt[@]}" update </dev/null || say "apt-get update failed; trying the package lists as they are"
    "${apt[@]}" install -y --no-install-recommends "$@" </dev/null >/dev/null
}

# isolated [OPTIONS OF unshare] COMMAND...: with mounts and process ids of its own. However the command or this
# script ends, the kernel then undoes every mount that it made and ends every process that it started.
isolated() {
    local status=0
    setpriv --pdeathsig KILL unshare --mount --propagation private --pid --kill-child "$@" </dev/null 9>&- &
    isolated_job=$!
    wait "$isolated_job" || status=$?
    isolated_job=''
    return "$status"
}

# For a trap on exit: end that command now, so that its files can be deleted.
end_isolated() {
    trap '' INT TERM HUP
    [[ -n ${isolated_job:-} ]] || return 0
    # unshare outlives its child, which outlives every other process in there.
    local first=''
    { read -r first <"/proc/$isolated_job/task/$isolated_job/children"; } 2>/dev/null || true
    { kill -KILL "${first:-$isolated_job}" && wait "$isolated_job"; } 2>/dev/null || true
}
