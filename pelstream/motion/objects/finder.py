"""Find the fast objects of a pair of frames."""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Floats3, Floats4, Indexes2, Words2
from pelstream.compute.buffers import Buffers, fill
from pelstream.compute.jit import inline, kernel
from pelstream.motion.layers.finder import Layers
from pelstream.motion.layers.occlusion import Flow
from pelstream.motion.objects import match, refine
from pelstream.motion.objects.choice import Tiles
from pelstream.motion.objects.clutter import CELL, rate_clutter
from pelstream.motion.objects.depth import rate_depth
from pelstream.motion.objects.follow import Outer, follow
from pelstream.motion.objects.search import search
from pelstream.motion.objects.tiles import FIELDS, MASS, VERIFIED, Tiling
from pelstream.presets import ObjectSearch

REACH = 0.11  # of the frame's longer side, from where the background's motion leads


class ObjectTiles(NamedTuple):
    """The fast objects of one frame of a pair."""

    unexplained: Words2  # packed blocks
    grid: Floats3  # see `tiles`
    active: Indexes2


class FastObjects(NamedTuple):
    """What moves on its own in the first and the second frame of a pair, on pyramid `level`."""

    frames: tuple[ObjectTiles, ObjectTiles]
    width: int
    level: int


class _Clues(NamedTuple):
    background: Floats3
    flow: Flow
    cells: Flow
    main: tuple[float, float]  # see `Layers`
    warm: Floats3  # the first frame's grid, as the last pair left it
    warm_scale: float  # 0 without one
    outers: tuple[Outer, Outer]  # one with a span of 0 is missing


Tilings = tuple[Tiling, Tiling]  # forward and backward


@inline
def _match(tilings: Tilings, tiles: tuple[Tiles, Tiles], clues: _Clues, reach: int, sweeps: int) -> None:
    for frame in range(2):
        own, scale = tilings[frame], 0.0 if frame else clues.warm_scale
        fill(own.grid, 0)
        for index in range(len(own.active)):
            i, j = own.active[index, 0], own.active[index, 1]
            own.grid[i, j, MASS] = tiles[frame].mass[i, j]
        match.begin(
            own, clues.background, clues.flow.field, clues.flow.scale, 1.0 - 2 * frame, clues.warm, scale
        )
    for frame in range(2):
        own = tilings[frame]
        match.propagate(own, False)
        search(own, tiles[frame].seeds, reach)
        match.propagate(own, True)
        match.answer(tilings[1 - frame], own)
    for turn in range(2 * sweeps):
        match.propagate(tilings[turn % 2], turn // 2 % 2 == 1)


@inline
def _verify(own: Tiling, direction: float, outers: tuple[Outer, Outer]) -> None:
    for outer in outers:
        if outer.span:
            follow(own, outer, outer.direction == direction)
    if not outers[0].span + outers[1].span:  # no third frame can speak against them
        for index in range(len(own.active)):
            own.grid[own.active[index, 0], own.active[index, 1], VERIFIED] = 1


@kernel
def find_objects(
    tiles: tuple[Tiles, Tiles],
    clues: _Clues,
    reach: int,
    sweeps: int,
    refined: Floats4,
    cells: Floats3,
    grids: tuple[Floats3, Floats3],
) -> None:
    """Fill both frames' `grids`. `refined` and `cells` are scratch."""
    first, second = tiles
    forward = Tiling(first.view, second.view, grids[0], first.active)
    tilings = forward, Tiling(second.view, first.view, grids[1], second.active)
    _match(tilings, tiles, clues, reach, sweeps)
    for frame in range(2):
        refine.refine(tilings[frame], grids[1 - frame], refined[frame])
    for frame in range(2):
        own, way = tilings[frame], 1.0 - 2 * frame
        refine.settle(own, refined[frame], (way * clues.main[0], way * clues.main[1]))
        _verify(own, way, clues.outers)
        rate_depth(own, way, clues.flow, clues.cells)
        fill(cells, 0)
        rate_clutter(own.grid, own.active, cells)


def _outer(own: Layers, neighbour: Layers | None, direction: float) -> Outer:
    if not neighbour:
        return Outer(own.colours[0], (0.0, 0.0), direction, 0.0)
    span = neighbour.interval / own.interval
    acceleration = direction * (complex(*neighbour.main) - span * complex(*own.main))
    return Outer(neighbour.colours[direction > 0], (acceleration.real, acceleration.imag), direction, span)


class ObjectFinder:
    """For a `grid` of so many rows and columns of tiles."""

    def __init__(self, grid: tuple[int, int], limits: ObjectSearch) -> None:
        self._sweeps, cells = limits.sweeps, [-(-side // CELL) for side in grid]
        self._grids = Buffers(*[((*grid, FIELDS), np.float32)] * 2)
        self._scratch = Buffers(((2, *grid, 3), np.float32), ((2, *cells), np.float32))

    def find(
        self,
        tiles: tuple[Tiles, Tiles],
        before: Layers | None,
        own: Layers,
        after: Layers | None,
        last: FastObjects | None,
    ) -> FastObjects | None:
        """`last` is what was found in the pair `before`, and is the warm start."""
        first, second = tiles
        if not len(first.active) + len(second.active):
            return None
        (forward, backward), (refined, cells) = self._grids.take(), self._scratch.take()
        warm = (last.frames[1].grid, -own.interval / before.interval) if last and before else (forward, 0.0)
        outers = _outer(own, before, -1.0), _outer(own, after, 1.0)
        clues = _Clues(own.background.field, own.flow, own.cells, own.main, *warm, outers)
        reach = round(REACH * max(len(first.blocks), own.width))
        find_objects(tiles, clues, reach, self._sweeps, refined, cells, (forward, backward))
        frames = (
            ObjectTiles(first.blocks, forward, first.active),
            ObjectTiles(second.blocks, backward, second.active),
        )
        return FastObjects(frames, own.width, own.level)
