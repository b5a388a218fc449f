"""The two orders that an estimate compares, on one mesh and at one wavenumber."""

from contextlib import ExitStack

from distsolver.accuracy.comparison import Sample
from distsolver.accuracy.noise import Noise
from distsolver.bem.operator import BoundaryOperator
from distsolver.case.options import SolverOptions
from distsolver.errors import RoundingError
from distsolver.exterior.base import Exterior
from distsolver.frozen import frozen
from distsolver.physics.incident import Angles
from distsolver.postprocess.answer import Answer
from distsolver.problem import Discretisation, Factored

_ROUNDED_RTOL = 1e-7
# Of the tolerance: the residual of the lower order, where iterations are dear. Its answer is not kept.
_LOWER_SHARE = 1e-3


@frozen
class _Open:
    problem: Factored
    noise: Noise
    held: ExitStack


class Pair:
    """Each order is factored when it is first asked, and freed by its `last` question. Collective throughout.

    So a single block of angles never holds both factorisations. `noises` is how many are sounded.
    """

    def __init__(self, low: Discretisation, high: Discretisation, kappa: float, noises: int) -> None:
        self._low, self._high, self._noises = low, high, noises
        self._tolerance = float(high.space.case.method.tolerance or 0)
        self._exterior: Exterior = high.exterior(kappa)
        self._rows: BoundaryOperator | None = None
        self._open: dict[Discretisation, _Open] = {}

    def low(self, angles: Angles, last: bool) -> Sample:
        dear = self._rows_of(self._high).shares_work
        return self._sampled(self._low, angles, last, dear * _LOWER_SHARE * self._tolerance)[1]

    def high(self, angles: Angles, last: bool) -> tuple[Answer, Sample]:
        found = self._sampled(self._high, angles, last, 0)
        if last:
            self._rows = None
        return found

    def close(self) -> None:
        self._rows = None
        while self._open:
            self._open.popitem()[1].held.close()

    def _sampled(self, on: Discretisation, angles: Angles, last: bool, rtol: float) -> tuple[Answer, Sample]:
        if on not in self._open:
            with ExitStack() as held:
                problem = held.enter_context(on.factored(self._exterior, self._rows_of(on)))
                self._open[on] = _Open(problem, Noise(problem, self._noises), held.pop_all())
        noise, answer = (
            self._open[on].noise.response(angles),
            self._solve(self._open[on].problem, angles, rtol),
        )
        if last:
            self._open.pop(on).held.close()
        with on.journal.phase("evaluate"):
            return answer, Sample.of(answer, noise)

    def _solve(self, problem: Factored, angles: Angles, rtol: float) -> Answer:
        try:
            return problem.solve(angles, rtol)
        except RoundingError:
            # On a resonance the field, and so its rounding, is far larger than the load.
            if self._exterior.case.solver.rtol < min(SolverOptions().rtol, 1e-3 * self._tolerance):
                raise
            return problem.solve(angles, max(1e-3 * self._tolerance, _ROUNDED_RTOL))

    def _rows_of(self, on: Discretisation) -> BoundaryOperator:
        with on.journal.phase("assemble_boundary"):
            if self._rows is None:
                self._rows = self._exterior.rows(self._high.space)
            return self._rows if on is self._high else self._exterior.lower_rows(on.space, self._rows)
