"""Link each frame of a stream to the last, and work out which of its tiles are lost."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.workers import Workers
from pelstream.motion.fields import inner, new_field
from pelstream.motion.movers import lost, tiles
from pelstream.motion.movers.backdrop import Backdrop, BackdropFinder
from pelstream.motion.movers.faint import mark_faint
from pelstream.motion.movers.reduced import BLOCK
from pelstream.motion.movers.tiles import SIDE, STRIDE, View
from pelstream.motion.scroll import Scroll
from pelstream.presets import Pursuit

LOST_FROM = 26.0  # grey levels of misfit at which a pixel begins to be lost
GRAIN = 3.5  # or this many times the misfit that a quarter of the frame stays under, if that is more
LEAST_MASS = 1.5  # lost pixels in a tile that takes part
LOOKALIKE = 2  # blocks to the parts of its own frame that stand in for a neighbour that a frame lacks


class LostTiles(NamedTuple):
    view: View
    mass: Array  # (rows, columns)
    active: Array  # (count, 2): rows and columns, in raster order
    seeds: Array  # those that may search


@dataclass
class Frame:
    """A reduced frame, and its misfit with the frames on either side, as far as they are known."""

    colour: Array
    behind: Array | None = None
    ahead: Array | None = None
    lost: LostTiles | None = None


@dataclass(frozen=True)
class Link:
    """Two consecutive frames of one shot, on pyramid `level`."""

    first: Frame
    second: Frame
    level: int
    interval: float
    backdrop: Backdrop
    misfit: float  # the median that its motion leaves, in grey levels
    flow: Array  # the dense flow, whose pixels are `flow_pitch` of this level's
    flow_pitch: float


class Linker:
    """Follows a stream of reduced frames. `sizes` are those of all pyramid levels."""

    def __init__(
        self, sizes: list[tuple[int, int]], level: int, flow_level: int, pursuit: Pursuit, workers: Workers
    ) -> None:
        (self._height, self._width), self.level = sizes[level], level
        self._pursuit, self._workers, self._flow_pitch = pursuit, workers, 2.0 ** (flow_level - level)
        self._backdrops = BackdropFinder(sizes[level], sizes[flow_level], self._flow_pitch)
        self._last: Frame | None = None

    def restart(self, colour: Array, repeat: bool = False) -> None:
        """Take a frame that begins a shot, or that is a `repeat` of the last and so has the same past."""
        self._last = Frame(colour, self._last.behind if repeat and self._last else None)

    def link(
        self,
        colour: Array,
        flow: Array,
        camera: Array,
        exposure: tuple[float, float],
        scroll: Scroll | None,
        interval: float,
    ) -> Link:
        assert self._last
        first, second, (gain, offset) = self._last, Frame(colour), exposure
        backdrop = self._backdrops.find(first.colour[0], colour[0], exposure, flow, camera)
        first.ahead, first.lost = self._misfit(first, second, backdrop.field, 1.0, exposure), None
        second.behind = self._misfit(second, first, backdrop.field, -1.0, (1 / gain, -offset / gain))
        if scroll:  # toolbars, and what passes under them, are no movers
            seen = np.zeros_like(first.ahead)
            inner(seen, self._width)[scroll.interior(2**self.level, abs(scroll.step))] = 1
            first.ahead *= seen
            second.behind *= seen
        self._last = second
        return Link(
            first,
            second,
            self.level,
            interval,
            backdrop,
            self._quantile(first.ahead, 0.5),
            flow,
            self._flow_pitch,
        )

    def _misfit(
        self, own: Frame, other: Frame, backdrop: Array, direction: float, exposure: tuple[float, float]
    ) -> Array:
        misfit = new_field((self._height + self._height % 2,), self._width, np.uint8)
        arguments = own.colour, other.colour, self._width, backdrop, direction, exposure, misfit
        self._workers.run(lost.measure_misfit, -(-self._height // BLOCK), BLOCK * self._width, *arguments)
        return misfit

    def _quantile(self, misfit: Array, share: float) -> float:
        samples = np.sort(inner(misfit, self._width)[::SIDE, ::SIDE], axis=None, kind="stable")
        return float(samples[int(share * len(samples))])

    def _oddness(self, frame: Frame) -> Array:
        """A misfit with the frame's own surroundings. Backdrop tends to look like them; a ball does not."""
        diagonals = (np.array([[[x]], [[LOOKALIKE]]], np.float32) for x in (-LOOKALIKE, LOOKALIKE))
        misfits = [
            self._misfit(frame, frame, each, way, (1.0, 0.0)) for each in diagonals for way in (-1.0, 1.0)
        ]
        return np.minimum.reduce(misfits)

    def lost_tiles(self, frame: Frame) -> LostTiles:
        frame.lost = frame.lost or self._choose_tiles(self._view(frame))
        return frame.lost

    def _view(self, frame: Frame) -> View:
        known = [each for each in (frame.behind, frame.ahead) if each is not None]
        threshold = max(LOST_FROM, GRAIN * self._quantile(known[0], 0.25))
        other = known[1] if len(known) == 2 else self._oddness(frame)
        rated = new_field((self._height,), self._width, np.uint8)
        lost.mark_lost(known[0], other, self._width, threshold, rated)
        mark_faint((known[0], other), self._width, rated)
        return View(frame.colour, rated, self._width)

    def _choose_tiles(self, view: View) -> LostTiles:
        """Within the preset's bounds, the heaviest tiles take part, and the heaviest of each 2x2 searches."""
        mass = np.zeros([-(-(side - SIDE) // STRIDE) + 1 for side in (self._height, self._width)], np.float32)
        tiles.weigh(view.lost, mass)
        chosen = np.flatnonzero(mass >= LEAST_MASS)
        chosen = chosen[np.argsort(-mass.flat[chosen], kind="stable")[: self._pursuit.tiles]]
        rows, columns = np.divmod(chosen, mass.shape[1])
        leaders = np.unique(rows // 2 * mass.shape[1] + columns // 2, return_index=True)[1]
        seeds = chosen[np.sort(leaders)[: self._pursuit.searches]]
        listed = (np.stack(np.divmod(np.sort(each), mass.shape[1]), axis=1) for each in (chosen, seeds))
        return LostTiles(view, mass, *listed)
