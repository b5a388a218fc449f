"""The tuned kernels against SciPy's special functions."""

import numpy as np
import pytest
from scipy.special import hankel1

from distsolver.bem.hankel import hankel_pair
from distsolver.bem.resolution import gauss_count
from distsolver.geometry.rules import gauss


@pytest.mark.parametrize(("low", "high"), [(1e-20, 1), (2.0**-40, 4), (3.9, 4.1), (4, 512), (500, 5000)])
def test_hankel_table(low, high):
    z = np.geomspace(low, high, 10_000).reshape(100, 100)
    exact = np.stack([hankel1(0, z), z * hankel1(1, z)])
    # Rounding the argument alone moves the phase by z times the machine precision.
    assert (np.abs(hankel_pair(z) / exact - 1) < 1e-13 + 4e-16 * z).all()


def test_small_arguments_keep_the_regular_part():
    z = np.geomspace(1e-10, 1e-5, 500)
    np.testing.assert_allclose(hankel_pair(z)[1].real, z**2 / 2 * (1 - z**2 / 8), rtol=1e-12)


@pytest.mark.parametrize("phase", [1e-6, 0.1, 3.0, 40.0])
def test_gauss_count_resolves_a_wave(phase):
    s, weights = gauss(int(gauss_count(0, phase, np.inf)))
    assert abs(weights @ np.cos(phase * (2 * s - 1)) - np.sin(phase) / phase) < 1e-12
