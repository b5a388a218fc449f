"""Absurd values are refused or solved, with no traceback and no warning from NumPy."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsolver as ds
from distsolver.case.dump import case_from_dict
from distsolver.errors import InputError

DISC = {"shape": "circle", "radius": 1}
GLASS = {**DISC, "condition": "penetrable", "index": 1.5}
PLACES = {
    "wavenumber": lambda v: {"wave": {"wavenumber": v}},
    "wavenumber on a given mesh": lambda v: {"wave": {"wavenumber": v}, "mesh": {"size": 0.5}},
    "speed": lambda v: {"wave": {"frequency": 50, "speed": v}},
    "angle": lambda v: {"incident": {"angle": {"from": -v, "to": v, "count": 2}}},
    "position": lambda v: {"incident": {"position": [2, v]}},
    "radius": lambda v: {"obstacle": [{**DISC, "radius": v}]},
    "points": lambda v: {"obstacle": [{"shape": "outline", "points": [[0, 0], [1, 0], [v, 1]]}]},
    "curve": lambda v: {"obstacle": [{"shape": "curve", "x": f"{v} * cos(t)", "y": "sin(t)"}]},
    "impedance": lambda v: {"obstacle": [{**DISC, "condition": "impedance", "impedance": v}]},
    "value": lambda v: {"obstacle": [{**DISC, "condition": "neumann", "value": v}]},
    "index": lambda v: {"obstacle": [{**GLASS, "index": v}], "mesh": {"size": 0.5}},
    "density": lambda v: {"obstacle": [{**GLASS, "density": v}]},
    "size": lambda v: {"mesh": {"size": v}},
    "exact": lambda v: {"exact": {"u": v, "u_x": v, "u_y": v}},
    "far field": lambda v: {"output": {"far_field": [v]}},
    "probe": lambda v: {"output": {"probes": [[v, 2.0]]}},
}


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.sampled_from(sorted(PLACES)), st.sampled_from([1e300, 1e-300, 1e160, 1e30, 1e-30, -1e300]))
def test_any_magnitude_is_refused_or_solved_quietly(place, value):
    tables = {"wave": {"wavenumber": 1}, "incident": {}, "obstacle": [DISC]}
    tables |= {"method": {"tolerance": False}, **PLACES[place](value)}
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            with ds.solve(case_from_dict(tables)) as result:
                assert np.isfinite(result.far_field()).all()
        except InputError as error:
            assert " inf" not in str(error) and " nan" not in str(error)


@pytest.mark.parametrize("value", [1e-170, 1e-300])
def test_a_faint_drive_gives_a_faint_field(value):
    wall = {**DISC, "condition": "dirichlet", "value": f"where(kappa < 1.5, {value}, 1) * hankel1(0, kappa)"}
    tables = {"wave": {"wavenumber": [1, 2]}, "obstacle": [wall], "output": {"far_field": 4}}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with ds.solve(case_from_dict(tables)) as result:
            found = np.array([each["far_field"]["values"] for each in result.summary()["solutions"]]) @ [
                1,
                1j,
            ]
    exact = np.sqrt(2 / (np.pi * np.array([1, 2]))) * np.exp(-0.25j * np.pi) * [value, 1]
    np.testing.assert_allclose(found / exact[:, None], 1, rtol=1e-4)


def test_no_limit_allows_a_sweep_that_could_not_be_listed():
    wave = {"wavenumber": {"from": 1, "to": 2, "count": 10**14}}
    with pytest.raises(InputError, match="no limits.sweep can allow"):
        case_from_dict({"wave": wave, "incident": {}, "obstacle": [DISC], "limits": {"sweep": 10**15}})
