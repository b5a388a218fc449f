import pytest

DISC = """
[wave]
wavenumber = 2

[incident]
type = "plane"

[[obstacle]]
shape = "circle"
radius = 1

[boundary]
shape = "circle"
radius = 2

[mesh]
size = 0.7

[method]
order = 3

[output]
probes = [[3, 0], [0, 0]]
"""


@pytest.fixture
def folder(tmp_path):
    """A folder with disc.toml, a small case."""
    (tmp_path / "disc.toml").write_text(DISC)
    return tmp_path
