"""Choose the tiles of a frame that take part in the search for fast objects."""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Bytes2, Floats2, Indexes1, Indexes2, Truths2, Words2
from pelstream.compute.buffers import Buffers, fill
from pelstream.compute.jit import inline, kernel
from pelstream.compute.ranking import rank
from pelstream.compute.simd import view_of
from pelstream.motion.features import Scales
from pelstream.motion.image.fields import field_shape, new_field
from pelstream.motion.image.pyramid import pack_blocks
from pelstream.motion.image.reduced import BLOCK
from pelstream.motion.layers import occlusion
from pelstream.motion.layers.finder import Side
from pelstream.motion.layers.occlusion import Flow
from pelstream.motion.layers.residual import measure_residual, quantile
from pelstream.motion.objects import faint
from pelstream.motion.objects.tiles import SIDE, STRIDE, View, weigh
from pelstream.motion.objects.unexplained import mark_unexplained
from pelstream.presets import ObjectSearch

UNEXPLAINED_FROM = 26.0  # grey levels of residual at which a pixel begins to be unexplained
GRAIN = 3.5  # or this many times the residual that a quarter of the frame stays under, if that is more
LEAST_MASS = 1.5  # unexplained pixels in a tile that takes part
LOOKALIKE = 2  # blocks to the parts of its own frame that stand in for a neighbour that a frame lacks
ACTIVE, SEARCHING = 1, 2  # a tile's role, if it has one
_ONE_LAYER = Flow(new_field((occlusion.PLANES, 1), 1), 1, float(occlusion.CELL))


class Tiles(NamedTuple):
    view: View
    blocks: Words2  # the view's `unexplained`, packed
    mass: Floats2  # (rows, columns)
    active: Indexes2  # (count, 2): rows and columns, in raster order
    seeds: Indexes2  # those that may search


class _Scratch(NamedTuple):
    cores: Bytes2  # this and the next two are for `faint`
    means: Floats2
    cored: Truths2
    roles: Bytes2
    order: Indexes1


@inline
def _cast(mass: Array, most: int, searches: int, order: Array, roles: Array) -> None:
    """Within the preset's bounds, the heaviest tiles take part, and the heaviest of each 2x2 searches."""
    fill(roles, 0)
    for index in range(rank(view_of(mass, 0, (mass.size,)), LEAST_MASS, most, order)):
        i, j = divmod(order[index], mass.shape[1])
        top, left = i & -2, j & -2
        taken = roles[top, left] + roles[top, left + 1] + roles[top + 1, left] + roles[top + 1, left + 1]
        roles[i, j] = ACTIVE
        if searches and not taken:
            roles[i, j], searches = SEARCHING, searches - 1


@inline
def _list(roles: Array, least: int, listed: Array) -> int:
    count = 0
    for i in range(roles.shape[0]):
        for j in range(roles.shape[1]):
            if roles[i, j] >= least:
                listed[count, 0], listed[count, 1], count = i, j, count + 1
    return count


@kernel
def choose_tiles(behind: Side, ahead: Side, known: Bytes2, scratch: _Scratch, out: Tiles) -> tuple[int, int]:
    """Fill `out`, and count its `active` and its `seeds`. `known` is a residual with a real neighbour."""
    (_, rated, width), residuals = out.view, (behind.residual, ahead.residual)
    threshold = max(UNEXPLAINED_FROM, GRAIN * quantile(known, width, 0.25))
    fill(rated, 0)
    faint.mark_faint(residuals, width, scratch.cores, scratch.means, scratch.cored, rated)
    mark_unexplained(residuals[0], residuals[1], (behind.cells, ahead.cells), width, threshold, rated)
    pack_blocks(rated, out.blocks, width)
    fill(out.mass, 0)
    weigh(rated, out.mass)
    _cast(out.mass, len(out.active), len(out.seeds), scratch.order, scratch.roles)
    return _list(scratch.roles, ACTIVE, out.active), _list(scratch.roles, SEARCHING, out.seeds)


class TileChooser:
    def __init__(self, scales: Scales, limits: ObjectSearch) -> None:
        self._size = height, width = scales.sizes[scales.objects]
        self.grid = rows, columns = -(-(height - SIDE) // STRIDE) + 1, -(-(width - SIDE) // STRIDE) + 1
        field, cells = field_shape((height,), width), (-(-height // faint.CELL), -(-width // faint.CELL))
        self._kept = Buffers(
            (field, np.uint8),
            (field, np.int32),
            (self.grid, np.float32),
            ((limits.tiles, 2), np.int64),
            ((limits.searches, 2), np.int64),
        )
        self._scratch = Buffers(
            (field, np.uint8),
            (cells, np.float32),
            (cells, np.bool),
            ((rows + 1, columns + 1), np.uint8),
            ((rows * columns,), np.int64),
        )

    def choose(self, colour: Array, behind: Side | None, ahead: Side | None) -> Tiles:
        """By the frame's neighbours on either side, of which it may lack one."""
        known = behind or ahead
        assert known
        rated, blocks, mass, active, seeds = self._kept.take()
        view, scratch = View(colour, rated, self._size[1]), _Scratch(*self._scratch.take())
        sides = behind or self._surroundings(colour), ahead or self._surroundings(colour)
        count, searches = choose_tiles(
            *sides, known.residual, scratch, Tiles(view, blocks, mass, active, seeds)
        )
        return Tiles(view, blocks, mass, active[:count], seeds[:searches])

    def _surroundings(self, colour: Array) -> Side:
        """A frame's residual with other parts of itself, which background tends to look like."""
        height, width = self._size
        residuals = new_field((2, height + height % 2), width, np.uint8)
        left, right = (np.array([[[x]], [[LOOKALIKE]]], np.float32) for x in (-LOOKALIKE, LOOKALIKE))
        diagonals = Flow(left, 1, float(BLOCK)), Flow(right, 1, float(BLOCK))
        for way, residual in zip((-1.0, 1.0), residuals, strict=True):
            measure_residual(
                colour, colour, width, diagonals, way, (1.0, 0.0), residual, 0, -(-height // BLOCK)
            )
        return Side(np.minimum(*residuals), _ONE_LAYER)
