"""The `combined` row at wavenumbers so low that iκ is no weight at all."""

import numpy as np
import pytest
from problems import disc, solved
from scipy.special import hankel1


@pytest.mark.parametrize("kappa", [1e-8, 1e-12])
def test_a_tiny_soft_disc_scatters_as_a_monopole(kappa):
    monopole = -np.sqrt(2 / (np.pi * kappa)) * np.exp(-0.25j * np.pi) / hankel1(0, kappa)
    assert solved(disc(kappa))["far_field"] == pytest.approx(monopole, rel=1e-7)
