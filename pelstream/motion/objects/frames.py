"""Link each frame of a stream to the last, and work out which of its tiles are unexplained."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.flow.candidates import LevelPair
from pelstream.motion.image.fields import inner, new_field
from pelstream.motion.image.reduced import BLOCK
from pelstream.motion.layers import occlusion
from pelstream.motion.layers.background import BackgroundFinder
from pelstream.motion.layers.occlusion import Flow
from pelstream.motion.objects import tiles, unexplained
from pelstream.motion.objects.faint import mark_faint
from pelstream.motion.objects.tiles import SIDE, STRIDE, View
from pelstream.presets import ObjectSearch

if TYPE_CHECKING:
    from pelstream.motion.result import Estimate

UNEXPLAINED_FROM = 26.0  # grey levels of residual at which a pixel begins to be unexplained
GRAIN = 3.5  # or this many times the residual that a quarter of the frame stays under, if that is more
LEAST_MASS = 1.5  # unexplained pixels in a tile that takes part
LOOKALIKE = 2  # blocks to the parts of its own frame that stand in for a neighbour that a frame lacks
_ONE_LAYER = Flow(new_field((occlusion.PLANES, 1), 1), 1, float(occlusion.CELL))


class Tiles(NamedTuple):
    view: View
    mass: Array  # (rows, columns)
    active: Array  # (count, 2): rows and columns, in raster order
    seeds: Array  # those that may search


class Side(NamedTuple):
    """What is known of a frame from a neighbour."""

    residual: Array
    layers: Flow  # of the pair that they make


@dataclass
class Frame:
    """A reduced frame, and its two sides, as far as they are known."""

    colour: Array
    behind: Side | None = None
    ahead: Side | None = None
    unexplained: Tiles | None = None


@dataclass(frozen=True)
class Link:
    """Two consecutive frames of one shot, on pyramid `level`."""

    first: Frame
    second: Frame
    level: int
    interval: float
    flow: Flow
    background: Flow  # see `background`
    layers: Flow  # see `layers`
    camera: Array  # see `sparse.camera`
    main: tuple[float, float]  # the camera's vector in the middle of the frame
    residual: float  # the median that the background's motion leaves, in grey levels


class Linker:
    """Follows a stream of reduced frames. `sizes` are those of all pyramid levels."""

    def __init__(
        self,
        sizes: list[tuple[int, int]],
        level: int,
        flow_level: int,
        limits: ObjectSearch,
        bands: Bands,
    ) -> None:
        (self._height, self._width), self.level = sizes[level], level
        self._limits, self._bands, self._flow_pitch = limits, bands, 2.0 ** (flow_level - level)
        self._backgrounds = BackgroundFinder(sizes[level], sizes[flow_level], self._flow_pitch)
        self._last: Frame | None = None

    def restart(self, colour: Array, repeat: bool = False) -> None:
        """Take a frame that begins a shot, or that is a `repeat` of the last and so has the same past."""
        self._last = Frame(colour, self._last.behind if repeat and self._last else None)

    def link(self, colour: Array, estimate: "Estimate", pair: LevelPair, interval: float) -> Link:
        """Take the next frame of a shot. `pair` is the two frames on the flow's own level."""
        assert self._last and estimate.sparse and estimate.exposure
        first, second, (gain, offset) = self._last, Frame(colour), estimate.exposure
        flow = Flow(estimate.field, estimate.width, self._flow_pitch)
        camera = estimate.sparse.camera_on(self.level)
        background = self._backgrounds.find(first.colour[0], colour[0], (gain, offset), flow.field, camera)
        rows, columns = (-(-side // occlusion.CELL) for side in (self._height, self._width))
        cells = Flow(new_field((occlusion.PLANES, rows), columns), columns, float(occlusion.CELL))
        occlusion.find_layers(pair, flow, background, camera, columns, cells.field)
        motions = background, cells
        ahead = self._residual(first, second, motions, 1.0, (gain, offset))
        behind = self._residual(second, first, motions, -1.0, (1 / gain, -offset / gain))
        if scroll := estimate.scroll:  # toolbars, and what passes under them, are no fast objects
            seen = np.zeros_like(ahead)
            inner(seen, self._width)[scroll.interior(2**self.level, abs(scroll.step))] = 1
            ahead *= seen
            behind *= seen
        first.ahead, first.unexplained, second.behind = Side(ahead, cells), None, Side(behind, cells)
        self._last = second
        dx, dy = (camera @ (self._width / 2, self._height / 2, 1)).tolist()
        residual = self._quantile(ahead, 0.5)
        return Link(first, second, self.level, interval, flow, background, cells, camera, (dx, dy), residual)

    def _residual(
        self,
        own: Frame,
        other: Frame,
        motions: tuple[Flow, Flow],
        direction: float,
        exposure: tuple[float, float],
    ) -> Array:
        residual = new_field((self._height + self._height % 2,), self._width, np.uint8)
        arguments = own.colour, other.colour, self._width, motions, direction, exposure, residual
        self._bands.run(
            unexplained.measure_residual, -(-self._height // BLOCK), BLOCK * self._width, *arguments
        )
        return residual

    def _quantile(self, residual: Array, share: float) -> float:
        samples = np.sort(inner(residual, self._width)[::SIDE, ::SIDE], axis=None, kind="stable")
        return float(samples[int(share * len(samples))])

    def _oddness(self, frame: Frame) -> Array:
        """A residual with the frame's own surroundings, which background tends to look like."""
        diagonals = (
            Flow(np.array([[[x]], [[LOOKALIKE]]], np.float32), 1, float(BLOCK))
            for x in (-LOOKALIKE, LOOKALIKE)
        )
        residuals = [
            self._residual(frame, frame, (each, each), way, (1.0, 0.0))
            for each in diagonals
            for way in (-1.0, 1.0)
        ]
        return np.minimum.reduce(residuals)

    def unexplained_tiles(self, frame: Frame) -> Tiles:
        frame.unexplained = frame.unexplained or self._choose_tiles(self._view(frame))
        return frame.unexplained

    def _view(self, frame: Frame) -> View:
        behind, ahead = (
            each or Side(self._oddness(frame), _ONE_LAYER) for each in (frame.behind, frame.ahead)
        )
        known = behind if frame.behind else ahead
        threshold = max(UNEXPLAINED_FROM, GRAIN * self._quantile(known.residual, 0.25))
        residuals, cells = (behind.residual, ahead.residual), (behind.layers, ahead.layers)
        rated = new_field((self._height,), self._width, np.uint8)
        mark_faint(residuals, self._width, rated)
        unexplained.mark_unexplained(*residuals, cells, self._width, threshold, rated)
        return View(frame.colour, rated, self._width)

    def _choose_tiles(self, view: View) -> Tiles:
        """Within the preset's bounds, the heaviest tiles take part, and the heaviest of each 2x2 searches."""
        mass = np.zeros([-(-(side - SIDE) // STRIDE) + 1 for side in (self._height, self._width)], np.float32)
        tiles.weigh(view.unexplained, mass)
        chosen = np.flatnonzero(mass >= LEAST_MASS)
        chosen = chosen[np.argsort(-mass.flat[chosen], kind="stable")[: self._limits.tiles]]
        rows, columns = np.divmod(chosen, mass.shape[1])
        leaders = np.unique(rows // 2 * mass.shape[1] + columns // 2, return_index=True)[1]
        seeds = chosen[np.sort(leaders)[: self._limits.searches]]
        listed = (np.stack(np.divmod(np.sort(each), mass.shape[1]), axis=1) for each in (chosen, seeds))
        return Tiles(view, mass, *listed)
