"""Removes the joints of a layout that mark nothing: where a hidden curve crossed, or a circle began."""

from dataclasses import replace

import numpy as np

from distsolver.arrays import Ints, cross, length
from distsolver.geometry.chords import Bundle
from distsolver.geometry.curve import Curve
from distsolver.geometry.layout import Border, Layout


def tidied(layout: Layout, rounding: float, labels: Ints) -> tuple[Layout, Ints]:
    """Two borders become one where nothing else meets them, and one merely continues the other.

    Their `labels` (borders,) must agree too. Also gives the first of the old borders in each new one.
    """
    if not layout.borders:
        return layout, np.empty(0, np.int64)
    links, joints = layout.links, layout.joints
    leaving = np.zeros(len(joints), np.int64)
    leaving[links[:, 0]] = np.arange(len(links))
    one = np.ones(len(joints), bool)
    for ends in links.T:
        one &= np.bincount(ends, minlength=len(joints)) == 1
    before = np.flatnonzero(one[links[:, 1]])
    after = leaving[links[before, 1]]
    kinds = np.column_stack([layout.regions, layout.tags, layout.screens, labels, layout.arcs.curve < 0])
    alike = (kinds[before] == kinds[after]).all(axis=1) & (before != after)

    bundle, smooth = Bundle(layout.arcs.curves), np.ones(len(before), bool)
    for derivative, share in ((1, 1e-10), (2, 1e-4)):  # A snap changes the curvature a little.
        ours = bundle(before, bundle.domains[before, 1], derivative)
        theirs = bundle(after, bundle.domains[after, 0], derivative)
        smooth &= length(ours - theirs) <= share * length(ours)
    ours, theirs = (joints[links[each, 1]] - joints[links[each, 0]] for each in (before, after))
    in_line = (np.abs(cross(ours, theirs)) <= rounding * length(ours + theirs)) & ((ours * theirs).sum(1) > 0)
    alike &= np.where(layout.arcs.curve[before] < 0, in_line, smooth)

    following = dict(zip(before[alike].tolist(), after[alike].tolist(), strict=True))
    continued, left = set(following.values()), set(range(len(links)))
    borders: dict[int, Border] = {}
    # Chains first, each from its beginning. What is then left are rings.
    for first in sorted(left, key=continued.__contains__):
        chain, i = [], first
        while i in left:
            left.remove(i)
            chain.append(layout.borders[i])
            i = following.get(i, -1)
        if chain:
            borders[first] = _joined(chain, layout)
    return Layout.of(joints, [borders[i] for i in sorted(borders)]), np.array(sorted(borders))


def _joined(chain: list[Border], layout: Layout) -> Border:
    first, last = chain[0], chain[-1]
    if len(chain) == 1:
        return first
    if first.curve.straight:
        return replace(first, curve=Curve.line(*layout.joints[[first.start, last.end]]), end=last.end)
    return replace(first, curve=Curve.chain([border.curve for border in chain]), end=last.end)
