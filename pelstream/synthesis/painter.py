"""Make the picture at any phase between two frames."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.workers import Workers
from pelstream.motion.fields import new_field
from pelstream.motion.movers.finder import Movers
from pelstream.motion.movers.frames import Link
from pelstream.motion.movers.reduced import BLOCK
from pelstream.motion.result import Estimate
from pelstream.presets import Rendering
from pelstream.synthesis import letterbox, paths, weights
from pelstream.synthesis.arbiter.hearing import review
from pelstream.synthesis.arbiter.routes import tiles_at
from pelstream.synthesis.arguments import Frames, Grid, Job, Mattes, Shape, Style, targets
from pelstream.synthesis.captions import LEAST_DENSITY
from pelstream.synthesis.overpaint import restore
from pelstream.synthesis.overpaint.composite import paint_sprites
from pelstream.synthesis.overpaint.halos import clear_halos
from pelstream.synthesis.overpaint.sprites import COLUMNS, sprites_at, surest
from pelstream.synthesis.padding import Padded, Padder
from pelstream.synthesis.patches import paint_patches
from pelstream.synthesis.picture import Layout, Picture, new_padded, pad
from pelstream.synthesis.resample import HALF, PATCH

PITCHES = range(2, PATCH - 1, 2)  # even, so that patches line up with subsampled chroma
MIN_PHASE = 1e-4  # keeps both frames' weights above zero in float32
ONE_SEEN, SCROLL_SEEN = 1.5, 10.0  # see `Style.one_seen`
FLASH = 0.15  # a change of gain at which either frame alone would be too dark or too bright
FAIR_MISFIT = 10.0  # grey levels; a backdrop that typically leaves this much is half trusted
_NO_BLOCKS, _NO_TILES = np.zeros((0, 0), np.int32), np.zeros((0, 0, 0), np.float32)
_NO_SPRITES = np.zeros((0, COLUMNS), np.float32)


@dataclass(frozen=True)
class Pair:
    """Two consecutive pictures, the time between them, and the motion on the grid halfway."""

    first: Picture
    second: Picture
    interval: Fraction
    estimate: Estimate


class Painter:
    """Renders pictures of one layout, reusing its buffers."""

    def __init__(self, layout: Layout, rendering: Rendering, workers: Workers, padder: Padder) -> None:
        self._layout, self._rendering, self._workers = layout, rendering, workers
        self._pitch = _pitch(layout, rendering.patches)
        self._rows, self._columns = (
            (side + HALF - 1) // self._pitch + 1 for side in (layout.height, layout.width)
        )
        self._nodes, self._backdrop = new_field((2, paths.NODE_PLANES, self._rows), self._columns)
        self._window = weights.window(self._pitch)
        self._padder = padder
        if rendering.restored:
            self._made = new_padded(layout)

    def paint(
        self,
        before: Pair | None,
        pair: Pair,
        after: Pair | None,
        movers: Movers | None,
        phase: float,
        out: Picture,
    ) -> None:
        """Fill `out` with the picture at `phase` (0 to 1) of `pair`, helped by its neighbours."""
        pictures = (before or pair).first, pair.first, pair.second, (after or pair).second
        with self._padder.lend(pictures) as padded:
            self._paint(padded, before, pair, after, movers, phase, out)

    def _paint(
        self,
        padded: Sequence[Padded],
        before: Pair | None,
        pair: Pair,
        after: Pair | None,
        movers: Movers | None,
        phase: float,
        out: Picture,
    ) -> None:
        layout, rendering = self._layout, self._rendering
        phase = min(max(phase, MIN_PHASE), 1 - MIN_PHASE)
        spans = _span(before, pair), _span(after, pair)
        grid = self._trace((before or pair, pair, after or pair), spans, phase)
        frames = Frames(*(each.planes for each in padded))
        area = letterbox.picture_area([each.lit for each in padded], layout.width, layout.height)
        if pair.estimate.scroll:
            area = pair.estimate.scroll.page
        shape = Shape(
            layout.width, layout.height, layout.full_planes, layout.chroma_rows, float(layout.peak), area
        )
        occlusion = bool(rendering.occlusion and before and after)
        style = Style(
            rendering.taps,
            occlusion,
            rendering.content,
            bool(before or after),
            LEAST_DENSITY[2 + bool(before) + bool(after)],
            bool(movers),
            _one_seen(pair.estimate),
            pair.estimate.scroll.vector if pair.estimate.scroll else (0, 0),
        )
        job = Job(frames, shape, grid, _mattes(movers, pair.estimate.link), phase, style)
        self._over(job, out, paint_patches, *job)
        sprites = _NO_SPRITES
        if movers:
            links = [each.estimate.link if each else None for each in (before, pair, after)]
            sprites = self._paint_movers(job, movers, links, spans if rendering.curves else (0.0, 0.0), out)
        if occlusion:
            clear_halos(job, sprites, out, self._workers)

    def _over(self, job: Job, out: Picture, paint: Callable[..., None], *arguments: object) -> None:
        """Run a kernel that paints rows of `out`."""
        height, width = self._layout.height, self._layout.width
        self._workers.run(paint, height, width, *arguments, targets(out), scratch=job.rings)

    def _paint_movers(
        self, job: Job, movers: Movers, links: Sequence[Link | None], bends: tuple[float, float], out: Picture
    ) -> Array:
        """Paint them over the ordinary picture, and mend what is still broken. Gives their sprites."""
        (frames, shape, grid, mattes, phase, style), rendering = job, self._rendering
        over = partial(self._over, job, out, paint_sprites, frames, shape, grid, mattes)
        sprites = sprites_at(movers, phase, bends)
        over(sprites, phase, style.taps)
        if rendering.reviewed and (links[0] or links[2]):  # two frames prove too little
            review(job, links, tiles_at(movers, phase, bends), rendering.reviewed, out, self._workers)
        if rendering.restored:
            self._over(job, out, restore.put_back, frames, shape, self._washed_out(job, out), style.taps)
            over(surest(sprites), phase, style.taps)  # what was put back includes what they hide
        return sprites

    def _washed_out(self, job: Job, made: Picture) -> Array:
        layout, pitch = self._layout, _pitch(self._layout, self._rendering.restored)
        rows, columns = -(-layout.height // pitch), -(-layout.width // pitch)
        table = np.empty((rows, columns, 2, restore.COLUMNS), np.float32)
        pad(made, self._made)
        arguments = self._made, *job, pitch, table
        self._workers.run(restore.find_washed_out, rows, columns * PATCH**2, *arguments)
        table = table[table[..., restore.SAY] > 0]
        return table[np.argsort(table[:, restore.TOP], kind="stable")]

    def _trace(self, pairs: tuple[Pair, Pair, Pair], spans: tuple[float, float], phase: float) -> Grid:
        def trace(flows: Iterable[paths.Flow], nodes: Array) -> Array:
            arguments = tuple(flows), spans, jolt, phase, self._rendering.curves, self._pitch, self._columns
            self._workers.run(paths.trace, self._rows, self._columns, *arguments, nodes)
            return nodes

        links = [link for pair in pairs if (link := pair.estimate.link)]
        linked = len(links) == len(pairs)
        jolt = _jolt(links, spans) if linked else (0.0, 0.0)
        nodes = trace(map(_flow, pairs), self._nodes)
        backdrop = trace(map(_backdrop_flow, links), self._backdrop) if linked else nodes
        return Grid(nodes, backdrop, self._pitch, self._columns, self._window, _main(pairs[1].estimate.link))


def _pitch(layout: Layout, patches: int) -> int:
    """The closest spacing that keeps to a number of patches."""
    return next((p for p in PITCHES if layout.width * layout.height <= patches * p * p), PITCHES[-1])


def _one_seen(estimate: Estimate) -> float:
    """What one frame alone sees is trusted as far as the backdrop's motion explains the rest."""
    if estimate.scroll:
        return SCROLL_SEEN
    if not (estimate.link and estimate.exposure and abs(estimate.exposure[0] - 1) < FLASH):
        return 0.0
    return ONE_SEEN / (1 + (estimate.link.misfit / FAIR_MISFIT) ** 2)


def _span(neighbour: Pair | None, pair: Pair) -> float:
    return float(neighbour.interval / pair.interval) if neighbour else 0.0


def _jolt(links: Sequence[Link], spans: tuple[float, float]) -> tuple[float, float]:
    """The second difference of three pairs' main vectors. A missing neighbour is the pair itself."""
    lengths = spans[0] or 1, 1, spans[1] or 1
    before, own, after = (complex(*link.backdrop.main) / n for link, n in zip(links, lengths, strict=True))
    jolt = (before + after - 2 * own) * 2 ** links[0].level
    return jolt.real, jolt.imag


def _main(link: Link | None) -> tuple[float, float]:
    (dx, dy), scale = (link.backdrop.main, 2**link.level) if link else ((0.0, 0.0), 1)
    return scale * dx, scale * dy


def _flow(pair: Pair) -> paths.Flow:
    return pair.estimate.field, pair.estimate.width, 2.0**pair.estimate.level


def _backdrop_flow(link: Link) -> paths.Flow:
    return link.backdrop.field, link.backdrop.columns, float(BLOCK << link.level)


def _mattes(movers: Movers | None, link: Link | None) -> Mattes:
    if movers:
        first, second = movers.layers
        return Mattes((first.lost, second.lost), (first.grid, second.grid), movers.width, 2**movers.level)
    return Mattes((_NO_BLOCKS, _NO_BLOCKS), (_NO_TILES, _NO_TILES), 0, 2**link.level if link else 1)
