"""Galerkin integrals over pairs of panels that coincide, touch or are close, many pairs at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.bem.kernels import operator_kernels, real_product
from distsolver.bem.panels import Panels, legendre_integrals, legendre_values
from distsolver.bem.resolution import ellipse_through, gauss_count, term_count
from distsolver.bem.singular import SingularRule, adjacent_rule, coincident_rule
from distsolver.errors import InputError
from distsolver.geometry.rules import gauss, lagrange

Blocks = Iterator[tuple[Ints, Ints, Complexes]]
"""Test edges (n,), trial edges (n,), and V, K, Kᵀ, W between their nodes: (4, order + 1, order + 1, n)."""

_CHUNK = 12_000  # quadrature points
_BATCH = 20_000  # pairs
_LEAST_ELLIPSE = 2.5
_LEAST_ADJACENT_ELLIPSE = 1.05
_MOST_CUTS = 120


def near_blocks(panels: Panels, pairs: Ints, order: int, kappa: float) -> Blocks:
    """Blocks that make up the integrals over `pairs` (n, 2) of panels, once their mirror images are added."""
    i, j = pairs.T
    same, forward, backward = i == j, j == i + 1, j == i + len(panels) - 1
    yield from _coincident(panels[i[same]], order, kappa)
    before = np.append(i[forward], j[backward])
    yield from _adjacent(panels[before], panels[(before + 1) % len(panels)], order, kappa)
    apart = pairs[~(same | forward | backward)]
    for first in range(0, len(apart), _BATCH):
        i, j = apart[first : first + _BATCH].T
        yield from _separate(panels[i], panels[j], order, kappa)


def _coincident(panels: Panels, order: int, kappa: float) -> Blocks:
    phase = kappa * panels.radius
    radial = 2 * order + 2 + term_count(phase, panels.smoothness)
    # At a fixed s - t, the distance changes only as much as the velocity does.
    lateral = gauss_count(2 * order, phase * 4 / panels.smoothness, panels.smoothness)
    yield from _singular(coincident_rule, panels, panels, radial, lateral, order, kappa)


def _adjacent(test: Panels, trial: Panels, order: int, kappa: float) -> Blocks:
    """Trim the panels until they are alike in length and, at a sharp corner, nearly straight."""
    for cuts in range(_MOST_CUTS + 1):
        arriving, leaving = test.tangents(np.ones(1))[0], trial.tangents(np.zeros(1))[0]
        # The η, complex, at which x = y: beside the vertex, and at the far ends.
        roots = -np.stack([leaving / arriving, trial.chord / test.chord])
        ellipse = ellipse_through(2 * np.concatenate([roots, 1 / roots]) - 1).min(axis=0)
        smoothness = np.minimum(test.smoothness, trial.smoothness)
        ratio = np.abs(roots[1])
        uneven = (ellipse < _LEAST_ELLIPSE) & (np.abs(np.log(ratio)) > 0.01)
        # Two curves that meet at a small angle would, if continued, soon cross again.
        bent = np.abs(np.angle(roots[0])) * smoothness < 8
        done = ~(uneven | (bent & (ellipse > _LEAST_ADJACENT_ELLIPSE))) | (cuts == _MOST_CUTS)
        ellipse = np.minimum(np.maximum(ellipse, _LEAST_ADJACENT_ELLIPSE), smoothness)
        radial = 2 * order + 2 + term_count(kappa * (test.radius + trial.radius), smoothness)
        lateral = gauss_count(order, kappa * np.maximum(test.radius, trial.radius), ellipse) + 1
        yield from _singular(
            adjacent_rule, test[done], trial[done], radial[done], lateral[done], order, kappa
        )
        if done.all():
            return
        kept = np.where(uneven, np.minimum(ratio, 1 / ratio).clip(min=0.25), 0.5)
        on_test, on_trial = ~done & (ratio <= 1), ~done & (ratio > 1)
        test_rest, test_end = test[on_test].cut(1 - kept[on_test])
        trial_end, trial_rest = trial[on_trial].cut(kept[on_trial])
        rests = Panels.joined([test_rest, test[on_trial]]), Panels.joined([trial[on_test], trial_rest])
        yield from _separate(*rests, order, kappa)
        test, trial = Panels.joined([test_end, test[on_trial]]), Panels.joined([trial[on_test], trial_end])


def _singular(
    make_rule: Callable[[int, int, int, int], SingularRule],
    test: Panels,
    trial: Panels,
    radial: Ints,
    lateral: Ints,
    order: int,
    kappa: float,
) -> Blocks:
    """Integrate with rules of at least these sizes. Pairs of like size share one, since rules are costly."""
    classes = np.ceil(np.log2(radial * lateral))
    for size in np.unique(classes):
        group = np.flatnonzero(classes == size)
        rule = make_rule(order, test.terms, int(radial[group].max()), int(lateral[group].max()))
        blocks = np.empty((4, (order + 1) ** 2, len(group)), complex)
        step = max(_CHUNK // len(rule.separation), 8)
        for first in range(0, len(group), step):
            chunk = slice(first, first + step)
            series = np.stack([test.velocity[group[chunk]].T, trial.velocity[group[chunk]].T])
            separation = real_product(rule.separation, np.concatenate(series))
            at_x, at_y = real_product(rule.tangents, series)
            kernels = operator_kernels(kappa, separation, at_x, at_y, rule.log_excess)
            blocks[..., chunk] = real_product(rule.products[0], kernels[:4])
            blocks[3, :, chunk] += real_product(rule.products[1], kernels[4])
        yield _on_edges(test[group], trial[group], blocks.reshape(4, order + 1, order + 1, -1))


def _separate(test: Panels, trial: Panels, order: int, kappa: float, cuts: int = 0) -> Blocks:
    """Tensor Gauss rules, after halving the longer panel of each pair that is too close for one."""
    distance = np.abs((test.start - trial.start).astype(complex) + test.middle - trial.middle)
    longer, shorter = np.maximum(test.radius, trial.radius), np.minimum(test.radius, trial.radius)
    ellipse = ellipse_through(np.maximum((distance - shorter) / longer, 1))
    close = ellipse < _LEAST_ELLIPSE
    ellipse = np.minimum(np.maximum(ellipse, _LEAST_ELLIPSE), np.minimum(test.smoothness, trial.smoothness))
    counts = gauss_count(order, kappa * longer, ellipse)
    for count in np.unique(counts[~close]):
        group = ~close & (counts == count)
        yield _tensor(test[group], trial[group], int(count), order, kappa)
    if cuts == _MOST_CUTS and close.any():
        raise InputError("the artificial boundary touches itself: check [boundary] and the mesh file")
    for first in range(0, close.sum(), _BATCH // 2):
        batch = np.flatnonzero(close)[first : first + _BATCH // 2]
        on_test = test.radius[batch] >= trial.radius[batch]
        a, b = batch[on_test], batch[~on_test]
        halves = (
            Panels.joined([*test[a].cut(0.5), test[b], test[b]]),
            Panels.joined([trial[a], trial[a], *trial[b].cut(0.5)]),
        )
        yield from _separate(*halves, order, kappa, cuts + 1)


def _tensor(
    test: Panels, trial: Panels, count: int, order: int, kappa: float
) -> tuple[Ints, Ints, Complexes]:
    s, weights = gauss(count)
    values, slopes = (lagrange(order, s, derivative).T * weights for derivative in (0, 1))
    geometry = np.stack([legendre_integrals(0 * s, s, test.terms), legendre_values(s, test.terms)])
    between = (test.start - trial.start).astype(complex)
    blocks = np.empty((4, order + 1, order + 1, len(test)), complex)
    step = max(_CHUNK // count**2, 1)
    for first in range(0, len(test), step):
        chunk = slice(first, first + step)
        (x, at_x), (y, at_y) = (real_product(geometry, each.velocity[chunk].T) for each in (test, trial))
        kernels = operator_kernels(kappa, (x + between[chunk])[:, None] - y, at_x[:, None], at_y)
        blocks[..., chunk] = _both_sides(values, kernels[:4])
        blocks[3:, ..., chunk] += _both_sides(slopes, kernels[4:])
    return _on_edges(test, trial, blocks)


def _both_sides(basis: Floats, kernels: Complexes) -> Complexes:
    """Contract the two middle axes of kernels (k, q, q, n) with a basis (order + 1, q)."""
    operators, count, _, pairs = kernels.shape
    half = real_product(basis, kernels.reshape(operators, count, -1))
    return real_product(basis, half.reshape(operators, -1, count, pairs))


def _on_edges(test: Panels, trial: Panels, blocks: Complexes) -> tuple[Ints, Ints, Complexes]:
    """Change from the Lagrange bases of the panels to those of their edges."""
    order = blocks.shape[1] - 1
    parts = np.flatnonzero(test.partial | trial.partial)
    if len(parts):
        left, right = (each[parts].restriction(order, np.eye(order + 1)) for each in (test, trial))
        changed = left.transpose(0, 2, 1) @ np.moveaxis(blocks[..., parts], 3, 1) @ right
        blocks[..., parts] = np.moveaxis(changed, 1, 3)
    return test.edge, trial.edge, blocks
