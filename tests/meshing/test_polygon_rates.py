"""Orders k + 1 in L² and k in H¹ on polygons with curved boundaries, for an off-centre point source."""

import pytest
from mesh_problems import POLYGONS
from problems import rates


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("cells", POLYGONS)
def test_rates(cells, order):
    runs = [POLYGONS[cells](order, size) for size in (0.25, 0.125)]
    assert rates(*runs) == pytest.approx([order + 1, order], abs=0.25)
