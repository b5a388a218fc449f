"""A team's collectives, with messages past the limit of MPI's counts, and with no MPI at all."""

from pathlib import Path

from ranks import mpirun

from distsolver.parallel.team import Team


def test_on_three_ranks_with_a_lowered_limit():
    # Under `-m mpi4py`, a failed assertion on one rank aborts the others.
    done = mpirun(3, "-m", "mpi4py", Path(__file__).with_name("team_on_ranks.py"))
    assert done.returncode == 0 and done.stdout.split()[-1] == "nodes", done.stdout + done.stderr


def test_one_process_needs_no_mpi():
    team, taken = Team(), []
    team.funnel(iter("ab"), taken.append)
    with team.split(3) as own:
        assert (own.rank, own.size, own.nodes) == (0, 1, 1)
    assert taken == ["a", "b"] and team.scatter([5]) == 5 and team.exchange([6]) == [6]
