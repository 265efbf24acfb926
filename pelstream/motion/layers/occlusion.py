"""Rate a flow on the halfway grid: its confidence, and where one layer of motion hides another.

Beside a near thing lies a band of background that only one frame sees. No vector matches there, so the
flow holds the thing's own vector or a stray one. The band's true motion is found a little further out.
Of two layers, the one that moves more like the camera is taken to be behind.
"""

from typing import NamedTuple

from pelstream.compute.arrays import Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, count_from, gather, maximum, spread, sqrt, store, where
from pelstream.motion.flow.candidates import LevelPair
from pelstream.motion.image.fields import MARGIN, fill_margins
from pelstream.motion.image.pyramid import locate, sample
from pelstream.motion.sparse.camera import Affine, vector_at

CELL = 4  # px along a side

# The planes of a field of cells. The first two are the far layer's vector, with a cell as its unit.
COVERED, UNCOVERED = 2, 3  # 1 where a near layer hides the far one in the second frame, or in the first
CONFIDENCE = 4  # from 0 to 1
PLANES = 5

LEAST_PARTING = 1.5  # px between two layers' vectors; less hides too little to matter
CLEARANCE = 6.0  # px beyond the band at which the background's own vector is looked up
FAIR_RESIDUAL = 20.0  # grey levels of |DFD| at which confidence is one half
_CORNERS = (-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)  # px from a cell's centre

Vectors = tuple[Lanes, Lanes]


class Flow(NamedTuple):
    """A field of vectors on the halfway grid, whose pixels and unit are `scale` of its reader's."""

    field: Floats3
    width: int
    scale: float


@inline
def index_at(flow: Flow, x: Lanes, y: Lanes) -> Lanes:
    """Where the field keeps a position, which counts from the picture's top left corner."""
    return locate(flow.field[0], flow.width, x * (1 / flow.scale), y * (1 / flow.scale))[0]


@inline
def flow_at(flow: Flow, x: Lanes, y: Lanes) -> Vectors:
    index = index_at(flow, x, y)
    return flow.scale * gather(flow.field[0], index), flow.scale * gather(flow.field[1], index)


@inline
def hidden_from(cells: Flow, direction: float, x: Lanes, y: Lanes) -> Lanes:
    """1 where a pair's other frame hides the far layer at a place in its first (`direction` 1) or second."""
    dx, dy = flow_at(cells, x, y)
    index = index_at(cells, x + 0.5 * direction * dx, y + 0.5 * direction * dy)
    return maximum(
        direction * (gather(cells.field[COVERED], index) - gather(cells.field[UNCOVERED], index)), 0.0
    )


@inline
def length(x: Lanes, y: Lanes) -> Lanes:
    return sqrt(x * x + y * y)


@inline
def _departure(flow: Flow, camera: Affine, x: Lanes, y: Lanes) -> Vectors:
    """From the camera's motion."""
    (dx, dy), (camera_x, camera_y) = flow_at(flow, x, y), vector_at(camera, x - 0.5, y - 0.5)
    return dx - camera_x, dy - camera_y


@inline
def _either(first: Lanes, one: Vectors, other: Vectors) -> Vectors:
    return where(first, one[0], other[0]), where(first, one[1], other[1])


@inline
def _apart(one: Vectors, other: Vectors) -> Lanes:
    return length(one[0] - other[0], one[1] - other[1])


@inline
def _residual(pair: LevelPair, scale: float, x: Lanes, y: Lanes, dx: Lanes, dy: Lanes) -> Lanes:
    x, y, dx, dy = x * (1 / scale) - 0.5, y * (1 / scale) - 0.5, dx * (0.5 / scale), dy * (0.5 / scale)
    later = pair.gain * sample(pair.second, pair.width, x + dx, y + dy) + pair.offset
    return abs(later - sample(pair.first, pair.width, x - dx, y - dy))


@kernel
def find_layers(
    pair: LevelPair, flow: Flow, background: Flow, camera: Affine, columns: int, cells: Floats3
) -> None:
    """Fill the PLANES of `cells`. `pair` is on the flow's own level."""
    for row in range(cells.shape[1]):
        for column in range(0, columns, LANES):
            x, y = (count_from(column) + 0.5) * CELL, spread((row + 0.5) * CELL)
            camera_x, camera_y = vector_at(camera, x - 0.5, y - 0.5)
            near, residual = (spread(0.0), spread(0.0)), spread(0.0)
            for right, down in _CORNERS:
                dx, dy = flow_at(flow, x + right, y + down)
                residual += _residual(pair, flow.scale, x + right, y + down, dx, dy)
                own = dx - camera_x, dy - camera_y
                near = _either(length(*own) > length(*near), own, near)

            stretch = 1.0 + CLEARANCE / (length(*near) + 1e-3)  # the band is as wide as the departure
            ahead = _departure(background, camera, x + stretch * near[0], y + stretch * near[1])
            behind = _departure(background, camera, x - stretch * near[0], y - stretch * near[1])
            far, beside = (
                _departure(background, camera, x, y),
                _either(length(*ahead) < length(*behind), ahead, behind),
            )
            far = _either(length(*beside) < 0.5 * (length(*far) - 1.0), beside, far)

            parted = _apart(near, far) > LEAST_PARTING
            covered = parted & (_apart(ahead, far) < _apart(ahead, near))
            uncovered = parted & (_apart(behind, far) < _apart(behind, near))
            far_x, far_y = far[0] + camera_x, far[1] + camera_y
            # A wrong vector fits a plain background by chance. What the far layer leaves shows the risk.
            hidden = where(covered | uncovered, 0.5 * _residual(pair, flow.scale, x, y, far_x, far_y), 0.0)
            residual = maximum(residual * (1 / len(_CORNERS)), hidden) * (1 / FAIR_RESIDUAL)

            at = MARGIN + column
            store(cells[0], row, at, far_x * (1 / CELL))
            store(cells[1], row, at, far_y * (1 / CELL))
            store(cells[COVERED], row, at, where(covered, spread(1.0), 0.0))
            store(cells[UNCOVERED], row, at, where(uncovered, spread(1.0), 0.0))
            store(cells[CONFIDENCE], row, at, 1.0 / (1.0 + residual * residual))
        for plane in range(PLANES):
            fill_margins(cells[plane], row, columns)
