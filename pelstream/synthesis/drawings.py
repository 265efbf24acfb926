"""Put an in-between in the place of each held drawing, so that every part of a picture moves on every frame.

It is cut from a new frame between that drawing and the next.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.image.fields import inner
from pelstream.motion.image.reduced import BLOCK
from pelstream.motion.layers import occlusion
from pelstream.motion.layers.finder import Layers
from pelstream.motion.objects import tiles
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.shots.redrawn import redrawn
from pelstream.motion.tracker import MIDDLE, Tracker
from pelstream.presets import PRESETS, Recipe
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.interval import Input, Interval
from pelstream.synthesis.picture import Picture, copy_where
from pelstream.synthesis.still.stage import grown
from pelstream.timing import drawings
from pelstream.timing.times import Timed

SURVEY = PRESETS["fast"]  # finds the camera's motion and the cuts
CHANGED = 2.0  # grey levels that are new in a block
OWN_SPEED = 0.75  # px of the fast objects' level by which a thing's motion differs from rest and the camera's
SURE = 0.7  # confidence
SEAM = 20  # grey levels; a step of this size, along a quarter of a block's side, would show
STRAY = 0.1  # of a figure's blocks may be new in a frame that holds it
SMALL = 0.3  # of the picture's shorter side: a mouth or an eye, and no figure whose limbs may go any way
ONE_WAY = 0.6  # the share of its vectors' length that a small thing which travels has in one direction


def _own_motion(layers: Layers, objects: FastObjects | None, area: Array) -> Array:
    """The sure vectors in an `area` of pixels that are neither rest nor the camera's, as complex numbers."""
    flow = inner(layers.flow.field, layers.flow.width)
    confidence = inner(layers.cells.field, layers.cells.width)[occlusion.CONFIDENCE]
    places = (np.argwhere(confidence > SURE) + 0.5) * occlusion.CELL
    rows, columns = np.minimum(places // layers.flow.scale, np.subtract(flow.shape[1:], 1)).astype(int).T
    vectors = layers.flow.scale * (flow[0, rows, columns] + 1j * flow[1, rows, columns])
    if objects:
        grid = objects.frames[0].grid
        found = grid[..., tiles.TRUST] * grid[..., tiles.VERIFIED] > SURE**2
        places = np.concatenate([places, np.argwhere(found) * tiles.STRIDE + tiles.SIDE / 2])
        vectors = np.concatenate([vectors, grid[found, tiles.DX] + 1j * grid[found, tiles.DY]])
    camera = np.c_[places[:, ::-1], np.ones(len(places))] @ np.transpose(layers.camera) @ (1, 1j)
    rows, columns = np.minimum(places * 2**layers.level, np.subtract(area.shape, 1)).astype(int).T
    return vectors[area[rows, columns] & (np.minimum(abs(vectors), abs(vectors - camera)) > OWN_SPEED)]


def _only_changes_shape(interval: Interval[Any], changed: Array) -> bool:
    """Whether the `changed` pixels are those of a small thing that goes nowhere over three drawings."""
    if max(changed.any(0).sum(), changed.any(1).sum()) > SMALL * min(changed.shape):
        return False
    pairs = zip(interval.layers, (None, interval.objects, None), strict=True)
    vectors = np.concatenate([[], *(_own_motion(own, objects, changed) for own, objects in pairs if own)])
    return not abs(vectors.sum()) > ONE_WAY * abs(vectors).sum()


class _Frame:
    """A picture, with what is new in it: by the block, and summed over those nearby."""

    def __init__(self, timed: Timed[Any], layers: Layers | None) -> None:
        self.timed, self.side = timed, BLOCK << layers.level if layers else 0
        self.new = redrawn(layers, timed.item.layout.width) if layers else None
        self.nearby = None if self.new is None or not self.new.size else drawings.nearby(self.new)

    def differing(self, other: Picture) -> Array:
        """The blocks in which another picture shows something else."""
        assert self.new is not None
        one, another = self.timed.item.grey(), other.grey()
        gaps = (np.maximum(one, another) - np.minimum(one, another)) > SEAM
        for axis, count in enumerate(self.new.shape):
            gaps = np.add.reduceat(gaps, np.arange(count) * self.side, axis, np.int32)
        return gaps > self.side / 4

    def pixels(self, blocks: Array) -> Array:
        """Blocks at the right and the bottom take in what is left over."""
        layout = self.timed.item.layout
        rows, columns = (
            np.minimum(np.arange(size) // self.side, count - 1)
            for size, count in zip((layout.height, layout.width), blocks.shape, strict=True)
        )
        return blocks[rows][:, columns]


def _whole_figure(moved: Array, changed: Array, held: Array) -> Array | None:
    """The `moved` blocks that hang together with `changed` ones, unless they reach beyond the `held` ones.

    Then the figure would be cut in two. Otherwise its rim lies where both pictures show the same.
    """
    figure = moved & grown(changed)
    while not np.array_equal(figure, figure := moved & grown(figure)):
        pass
    return figure if figure.any() and not (figure & ~held).any() else None


def for_retiming(recipe: Recipe) -> Recipe:
    """An in-between replaces a real picture, so it must be whole. The paper's methods follow too little."""
    return replace(recipe, method=None, nearest=True, rated=False)


class Retimer:
    """For pictures that `interpolator` paints. The pixels that it keeps still are left alone."""

    def __init__(self, interpolator: Interpolator[Any], recipe: Recipe) -> None:
        self._interpolator = interpolator
        self._survey = Tracker(
            interpolator.layout.shape, replace(recipe, preset=SURVEY, method=None), MIDDLE, interpolator.bands
        )

    def run(self, pictures: Iterable[Timed[Input]], lead: int = 0) -> Iterator[Timed[Input]]:
        """Give all but the first `lead`. One that is changed gets new planes; others pass as they are."""
        frames: deque[_Frame] = deque()
        at = 0
        for frame in chain(self._surveyed(pictures), [None]):
            frames += [frame] if frame else []
            while at < len(frames) and (not frame or len(frames) - at > drawings.REACH):
                if lead <= 0:
                    yield self._retimed(list(frames), at)
                at, lead = at + 1, lead - 1
                if at > drawings.REACH:
                    frames.popleft()
                    at -= 1

    def _surveyed(self, pictures: Iterable[Timed[Input]]) -> Iterator[_Frame]:
        last = motion = None
        for each in pictures:
            features = self._survey.describe(each.item.grey(), each.item.chroma())
            last, motion = (
                features,
                self._survey.track(last, features, 1.0, motion, each.known_cut) if last else None,
            )
            yield _Frame(each, motion.layers if motion else None)

    def _retimed(self, frames: Sequence[_Frame], at: int) -> Timed[Any]:
        frame, made = frames[at], dict[tuple[int, int], tuple[Interval[Any], Picture]]()
        own, still = frame.timed, self._interpolator.still
        for since, until, blocks in drawings.holds([each.nearby for each in frames], at):
            drawn = frames[at + until]
            assert drawn.new is not None and frame.new is not None
            if not (changed := blocks & (drawn.new > CHANGED)).any():
                continue  # these blocks only lie near something that changes
            if (since, until) not in made:
                made[since, until] = self._between(frames, at - since, at, at + until)
            interval, between = made[since, until]
            if not interval.motion or _only_changes_shape(interval, drawn.pixels(changed)):
                continue
            moved = frame.differing(between)
            figure = _whole_figure(moved, changed, blocks)
            if figure is not None and (frame.new[figure] > CHANGED).mean() <= STRAY:
                if own is frame.timed:
                    own = replace(own, item=replace(own.item, planes=tuple(map(np.array, own.item.planes))))
                area = drawn.pixels(grown(figure))
                copy_where(area if still is None else area & ~still, between, own.item)
        return own

    def _between(
        self, frames: Sequence[_Frame], first: int, at: int, last: int
    ) -> tuple[Interval[Any], Picture]:
        """The drawings on either side bend the paths, and show what is hidden."""
        around = (2 * first - last, first, last, 2 * last - first)
        interpolator, start = self._interpolator, frames[first].timed.time
        pictures = (frames[k].timed for k in around if 0 <= k < len(frames))
        interval = next(each for each in interpolator.run(pictures) if each.start == start)
        phase = (frames[at].timed.time - start) / (interval.end - start)
        return interval, interpolator.paint(interval, phase)


def watch_for_drawings(
    intervals: Iterable[Interval[Input]], notice: Callable[[], None]
) -> Iterator[Interval[Input]]:
    """Pass intervals on at once, and call `notice` if parts of the pictures are steadily held."""
    stream, counter = iter(intervals), drawings.HoldCounter()
    for interval in stream:
        yield interval
        layers = interval.layers[1]
        new = redrawn(layers, interval.picture.layout.width) if layers else None
        if counter.is_steady_with(new if new is not None and new.size else None):
            notice()
            break
    yield from stream
