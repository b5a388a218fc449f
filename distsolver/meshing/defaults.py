"""Every tunable number behind the default order, artificial boundary and mesh."""

import math

import numpy as np

from distsolver.arrays import Bools, Floats

CELLS = "grid"


def order(kappa: float, diameter: float) -> int:
    """The default order with no tolerance, from the largest wavenumber and the diameter of the meshed domain.

    Order 12 is a little cheaper on the shortest waves, but would leave no higher order to check against.
    """
    return 6 if kappa * diameter < 10 else 8 if kappa * diameter < 40 else 10


def wave_step(order: int) -> float:
    """κ|n|h: the phase along one edge, or along the side of one square.

    From order 4 on, the L² error is then near 1e-4. At a whole order, this keeps off the phases 4.44 and
    7.02, at which a square resonates on its own.
    """
    return {1: 0.15, 2: 0.5, 3: 0.95}.get(order, max(0.5 * order - 0.6, 0.85 * order - 2.7))


def wave_share(extra_orders: int) -> float:
    """The share of the default order's `wave_step` that is taken at an order this much above it."""
    return 0.9**extra_orders


def coarsest_wave_step(order: int) -> float:
    """The phase along one edge at which the L² error nears a percent, and a warning is due."""
    return 0.3 if order == 1 else 1.2 * (order - 1)


def feature_step(order: int) -> float:
    """An edge's length over its distance to a singularity, such as a corner or a source."""
    return min(MOST_TURNING, 0.6 * wave_step(order))


def boundary_margin(radius: float) -> float:
    """The room between the artificial boundary and an ellipse of this semi-major axis around everything."""
    return 0.25 * radius


def corner_tolerance(extra_orders: int) -> float:
    """The far-field error allowed to one corner, when the order is this much above the default."""
    return 3e-5 * 10 ** (-0.8 * extra_orders)


def corner_share(exponent: Floats, free: Bools, contrast: Bools) -> Floats:
    """The share of that tolerance at which a corner's estimated error is held, to match the measured one.

    The estimate is low for tips, lower beside a wall that leaves the field free, and lowest at a contrast.
    """
    return np.where(contrast, 0.15, np.interp(exponent, [1 / 2, 2 / 3], [0.35, 1]) * np.where(free, 0.5, 1))


def source_size(extra_orders: int) -> float:
    """The size at a point source that lies in a material, over the size that the wavelength asks for."""
    return 2.0 ** (-5 - extra_orders)


def feature_error(order: int) -> float:
    """The estimated error where bends and gaps set the cells, and `feature_step` is at its most."""
    return 2e-3 * 0.04 ** (order / 2 - 2)


# The start, if there is a tolerance
LEAST_ESTIMATED_ORDER = 4  # it is compared with the order two below
HIGHEST_FOR_WAVES = 10  # leaves a higher order as a cheap second round
SPECTRUM = 8  # solutions of a grating, from which on it starts at a higher order
GRADED_STEP = 1.18  # squares, which err far less than the cells along a border, hold the shortest waves
# With so many edges across, squares set the error. Their index is then a mean, weighted as errors are, which
# the largest may exceed by this factor.
MANY_ACROSS, MOST_PEAK = 25, 1.1
FADED = 0.1  # the most that n and ρ differ from 1 at a border that counts as no border
WAVE_ERROR = 3.5e-4  # the estimated error at `wave_step`
MOST_STRETCH = 1.25  # of `wave_step`: on longer edges the lower order would lose the wave
CORNER_SHARE = 0.08  # of the tolerance, for one corner
FEW_CORNERS, MANY_CORNERS = 4, 16  # between these counts, they divide what the few would have together
DATA_ERROR = 3.5e-4  # the estimated error where data are followed to DATA_TOLERANCE
SOURCE_SIZE = 2.0  # `source_size`, over the square root of the tolerance
WAVES_PER_FEATURE = 1.5  # edges that the wavelength asks for, over those of shapes, for a higher order to pay
EDGES_PER_CORNER = 4.5
CROWD = 8  # curved outlines, from which on it pays to have few cells of a higher order around each
EASE = 2.0  # those cells' size over the edges', where the field's gradient is continuous across the bend
EASE_AT_JUMPS = 1.25  # the same at a wall or a jump of the density, which scatter strongly however small
EASED_ERROR = 2.5  # the factor on `feature_error` that this costs
# The phase along all outlines of a crowd. Beyond it waves stay in the crowd so long that the error in their
# speed, which goes like the size to twice the order, adds up in proportion.
CROWD_RADIANS = 6000.0
SQUARE_COST = 0.03  # of the square around the domain's cells, in edges of a border

# Shape and data
MOST_TURNING = math.pi / 4 * 1.02  # of the tangent along one edge, even with a given size
CURVATURE_STEP = 0.7  # of `feature_step`: images and foci are nearer than the centre of curvature
NORMAL_TOLERANCE = 1e-3  # misfit of a polynomial to the unit normal along an edge
DATA_TOLERANCE = 1e-4  # misfit of a polynomial to f, n or boundary data, relative to their largest value
LEAST_FIT_DEGREE = 4  # lower orders are held to `feature_step` instead: these tolerances are beyond them
DATA_SHARE = 1e-4  # a jump is never resolved: give up where the misfit's integral is this share of the whole
VANISHING = 1e-6  # f and n - 1 count as zero below this share of their largest value
LEAST_SIZE = 1e-6  # of the domain's diameter: data, sources and gaps are followed no further
FINEST_SIZE = 2e-9  # and the same for corners and shapes; the quadtree's numbers end not far below
MOST_SWEEP_SAMPLES = 64  # wavenumbers at which a material that depends on them is looked at
FEWEST_ACROSS = 2.5  # target edge lengths across the domain, however long the waves
MATERIAL_STEP = 0.8  # of `wave_step`, inside a penetrable body, where waves go round many times

# Gaps
GAP_SAG = 0.15  # an edge may leave its chord by this share of the gap beside it
GAP_ASPECT = 10.0  # an edge may be this many times as long as the gap is wide
CHANNEL_STEP = 1 / 32  # but inside a long channel, edges may be this share of those away from it
METAL_CHANNEL_STEP = 1 / 1024  # the same along a metal, which guides waves as short as the gap is narrow
FACING_ASPECT = 15.0  # beside an edge this many times as long as its gap is wide, vertices face each other
SLIT_SCALE = 3.0  # beside a gap, a corner's singular term rules for this many of its widths
SHORT_BORDER = 3.0  # next to a short border, edges may be this many times as long as it is

# Wedges and cusps
SHARP = 0.25  # radians: a narrower sector is a wedge, whose point is one cell
CUSP = 1e-3  # and below this, a cusp
CUSP_SAG = 0.3  # a side of that cell may bulge into it by this share of its width; a rod on a slab has 0.25
CUSP_BEND = 0.03  # and leave its chord by this share of its length
HORN_SAG = 6.25e-5  # the same, for the stretch of a horn that is straightened: 5e-4 of a circle's radius
CUSP_CONTRAST = 10.0  # between densities at a cusp, beyond which its cell shrinks in proportion
WEDGE_PHASE = 3.0  # radians along one edge, of a wave that a metal guides into a wedge
WEDGE_DECAY = 6.0  # that wave is followed until it has fallen by this power of e
SHARPEST_FOR_GMSH = 2e-3  # radians
THINNEST = 1e-11  # of the domain's diameter: the least width of a cell

# Below any of these, a wave runs deeper into a corner than any mesh
LEAST_EXPONENT = 0.1  # Re λ
LEAST_CUSP_EXPONENT = 0.15  # the same in a cusp, where grading has to stop sooner
LEAST_LOSS = 0.01  # Im ρ / |ρ|

# The grid mesher
SQUARE_SLACK = 1.05  # a square is halved when its side exceeds the target by this factor
CLEARANCE = 0.14  # between a square and the curves, in sides; less makes slivers, more makes more cells
LONE_CLEARANCE = 0.6  # of a lattice point that is kept although none of its squares is
TRIANGLE_CLEARANCE = (
    0.4  # of a lattice point that is to be a triangle's corner, in lengths of the nearest edge
)
BAND_DIAMETER = 1.5  # of a merged cell, in target edge lengths; longer ones err more than a square (1.41)
BAND_SIDES = 8
MOST_SKEW = math.radians(55)  # from a right angle, of any corner where two triangles make a quadrilateral
GOOD_SHAPE = 0.08  # room around the centroid over the diameter; a square has 0.35
POOR_SHAPE = 0.05  # below this a cell is merged even at the price of a larger one

# Equal bodies
COLLAR_WIDTH = 0.45  # the widest, over the body's width
COLLAR_STEP = 0.8  # and over the size around it
COLLAR_WIDTHS = 3  # each is half the one before
COLLAR_SHARE = 0.37  # of the gap to the next body, which has a collar too
COLLAR_SLACK = 1.15  # an edge of its rim, over the target
COLLAR_ASPECT = 6.0  # and over its width
LEAST_TILE_ROOM = 0.02  # between a body and its tile, over the distance from the tile's centre
COPY_SLACK = 1.5  # the size in a stamp, over what one of its copies asks for
