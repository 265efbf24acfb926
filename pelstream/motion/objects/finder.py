"""Find the fast objects of each pair of frames."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.image.fields import new_field
from pelstream.motion.image.pyramid import pack_blocks
from pelstream.motion.objects import match, refine
from pelstream.motion.objects.clutter import CELL, rate_clutter
from pelstream.motion.objects.follow import Outer, follow
from pelstream.motion.objects.frames import Link, Linker, Tiles
from pelstream.motion.objects.search import search
from pelstream.motion.objects.tiles import FIELDS, MASS, VERIFIED, Tiling
from pelstream.presets import ObjectSearch

REACH = 0.11  # of the frame's longer side, from where the background's motion leads
TILE_WORK, SEARCH_WORK = 200, 2000  # a tile, or a search, costs about this many of a dense kernel's pixels


class Layer(NamedTuple):
    """The fast objects of one frame of a pair."""

    unexplained: Array  # packed blocks
    grid: Array  # see `tiles`
    active: Array


@dataclass(frozen=True)
class FastObjects:
    """What moves on its own in the first and the second frame of a pair, on pyramid `level`."""

    layers: tuple[Layer, Layer]
    width: int
    level: int


def _matching(own: Tiles, other: Tiles) -> Tiling:
    grid, (rows, columns) = np.zeros((*own.mass.shape, FIELDS), np.float32), own.active.T
    grid[rows, columns, MASS] = own.mass[rows, columns]
    return Tiling(own.view, other.view, grid, own.active)


def _layer(tiling: Tiling) -> Layer:
    view = tiling.own
    blocks = new_field((len(view.unexplained),), view.width, np.int32)
    pack_blocks(view.unexplained, blocks, view.width)
    return Layer(blocks, tiling.grid, tiling.active)


def _outer(link: Link, neighbour: Link, direction: float) -> Outer:
    span, frame = neighbour.interval / link.interval, neighbour.first if direction < 0 else neighbour.second
    acceleration = direction * (complex(*neighbour.main) - span * complex(*link.main))
    return Outer(frame.colour, (acceleration.real, acceleration.imag), direction, span)


class ObjectFinder:
    """Takes a stream's links in turn, as each pair's fast objects are the next one's warm start."""

    def __init__(self, linker: Linker, limits: ObjectSearch, bands: Bands) -> None:
        self._linker, self._limits, self._run = linker, limits, bands.run
        self._last: tuple[Link, Array] | None = None  # with the grid of its second frame

    def find(self, before: Link | None, link: Link, after: Link | None) -> FastObjects | None:
        last, self._last = self._last, None
        first, second = (self._linker.unexplained_tiles(frame) for frame in (link.first, link.second))
        if not len(first.active) + len(second.active):
            return None
        forward, backward = _matching(first, second), _matching(second, first)
        warm = forward.grid, 0.0
        if last and last[0] is before:
            warm = last[1], -link.interval / last[0].interval
        starts = link.background.field, link.flow.field, link.flow.scale
        match.begin(forward, *starts, 1.0, *warm)
        match.begin(backward, *starts, -1.0, backward.grid, 0.0)
        self._match(forward, backward, first.seeds, second.seeds)
        self._refine(forward, backward, link.main)
        outers = [_outer(link, each, direction) for each, direction in ((before, -1.0), (after, 1.0)) if each]
        for own, direction in (forward, 1.0), (backward, -1.0):
            for outer in outers:
                self._run(follow, len(own.active), TILE_WORK, own, outer, outer.direction == direction)
            if not outers:  # no third frame can speak against them
                own.grid[..., VERIFIED] = 1
            cells = np.zeros((2, *(-(-side // CELL) for side in own.grid.shape[:2])), np.float32)
            rate_clutter(own.grid, own.active, cells)
        self._last = link, backward.grid
        return FastObjects((_layer(forward), _layer(backward)), first.view.width, link.level)

    def _match(self, forward: Tiling, backward: Tiling, *seeds: Array) -> None:
        reach = round(REACH * max(len(forward.own.unexplained), forward.own.width))
        for own, other, searching in (forward, backward, seeds[0]), (backward, forward, seeds[1]):
            match.propagate(own, False)
            self._run(search, len(searching), SEARCH_WORK, own, searching, reach)
            match.propagate(own, True)
            match.answer(other, own)
        for sweep in range(self._limits.sweeps):
            match.propagate(forward, sweep % 2 == 1)
            match.propagate(backward, sweep % 2 == 1)

    def _refine(self, forward: Tiling, backward: Tiling, main: tuple[float, float]) -> None:
        refined = np.empty((2, *forward.grid.shape[:2], 3), np.float32)
        for own, other, out in (forward, backward, refined[0]), (backward, forward, refined[1]):
            self._run(refine.refine, len(own.active), TILE_WORK, own, other.grid, out)
        for own, out, way in (forward, refined[0], 1), (backward, refined[1], -1):
            self._run(refine.settle, len(own.active), TILE_WORK, own, out, (way * main[0], way * main[1]))
