"""The checks that test_team.py starts under mpirun. Rank 0 prints the name of each that every rank passed."""

import pickle

import numpy as np
import pytest
from mpi4py import MPI

from distsolver.parallel import messages
from distsolver.parallel.team import Team, failed_rank

WORLD = MPI.COMM_WORLD
LIMIT = 2000


class SmallCounts:
    """A communicator that refuses what 32-bit counts would, if 2 GiB were LIMIT bytes."""

    def __init__(self, comm):
        self.comm, self.rank, self.size, self.calls = comm, comm.rank, comm.size, []

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append(name)
            result = getattr(self.comm, name)(*arguments)
            if name.islower():
                assert max(len(pickle.dumps(each)) for each in (arguments, result)) < LIMIT, name
                return result
            for each in arguments:
                buffer = each[0] if isinstance(each, list) else each
                if not isinstance(buffer, int | MPI.Op):
                    assert memoryview(buffer).nbytes < LIMIT, f"{name} got too much"
            return SmallCounts(result) if isinstance(result, MPI.Comm) else result

        return call


def item(sender, receiver, count):
    return np.random.default_rng([sender, receiver]).random(count)


def same(got, expected):
    assert len(got) == len(expected) and all(map(np.array_equal, got, expected))


def collectives(team):
    me, ranks = team.rank, range(team.size)
    # Empty; small; each below the limit but not their sum; each above it; one alone above it, in or out.
    for count in (
        lambda sender, receiver: 0,
        lambda sender, receiver: 3 + sender,
        lambda sender, receiver: 105 + receiver,
        lambda sender, receiver: 1001 + 7 * sender + receiver,
        lambda sender, receiver: 5000 * (sender == 2 and receiver == 0),
        lambda sender, receiver: 105 * (receiver == 1),
    ):
        table = [[item(sender, receiver, count(sender, receiver)) for receiver in ranks] for sender in ranks]
        same(team.exchange(table[me]), [row[me] for row in table])
        same(team.gather_all(table[me][0]), [row[0] for row in table])
        same([team.scatter(table[0] if me == 0 else None)], [table[0][me]])
        same(team.broadcast(table[me]), table[0])
        taken = []
        team.funnel(iter(table[me]), taken.append)
        same(taken, [each for row in table for each in row] if me == 0 else [])


def reductions(team):
    whole = np.arange(1203).reshape(3, 401).T
    assert np.array_equal(team.sum((1 + 1j * team.rank) * whole), (3 + 3j) * whole)
    assert np.array_equal(team.minimum((whole + team.rank) % 5), np.where(whole % 5 < 3, whole % 5, 0))
    assert team.sum(team.rank) == 3 and team.sum(np.zeros((0, 2))).shape == (0, 2)


def small_messages_take_one_call(team):
    for collective in team.exchange, team.gather_all, team.broadcast:
        team.comm.calls.clear()
        collective([1, 2, 3])
        assert len(team.comm.calls) == 1, team.comm.calls


def funnel_fails_together(team):
    def items():
        yield from range(3)
        if team.rank == 1:
            raise KeyError("making")

    def take(value):
        if value == 1:
            raise OSError("taking")

    with pytest.raises(KeyError, match="making"):
        team.funnel(items(), lambda _: None)
    for values in [1], [team.rank] * 3:
        with pytest.raises(OSError, match="taking"):
            team.funnel(values, take)


def messages_of_the_user_are_left_alone(team):
    waiting = WORLD.irecv()
    assert team.scatter([4, 5, 6]) == 4 + team.rank
    team.funnel([1], lambda _: None)
    WORLD.send("mine", (team.rank + 1) % team.size)
    assert waiting.wait() == "mine"


def groups(team):
    with team.split(team.rank % 2) as own:
        assert own.gather_all(team.rank) == [[0, 2], [1]][team.rank % 2]
        assert own.nodes == team.nodes == 1
    with pytest.raises(KeyError) as caught, team.split(team.rank % 2) as own, own.together():
        if team.rank == 2:
            raise KeyError("in one group")
    assert failed_rank(caught.value) is not None


def nodes(_):
    class TwoMachines(SmallCounts):
        def Split_type(self, _):
            return self.comm.Split(self.rank // 2)

    assert Team(TwoMachines(WORLD)).nodes == 2


if __name__ == "__main__":
    messages.CALL_BYTES = LIMIT // 2
    for check in (
        collectives,
        reductions,
        small_messages_take_one_call,
        funnel_fails_together,
        messages_of_the_user_are_left_alone,
        groups,
        nodes,
    ):
        check(Team(SmallCounts(WORLD)))
        WORLD.Barrier()
        if WORLD.rank == 0:
            print(check.__name__, flush=True)
