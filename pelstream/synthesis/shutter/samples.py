"""Choose the pictures that make up each exposure, and the stretch of motion that each stands for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.image.fields import inner
from pelstream.motion.objects.tiles import SIDE
from pelstream.motion.sparse.camera import vector_at
from pelstream.synthesis.interval import Input, Interval
from pelstream.synthesis.objects import sprites
from pelstream.synthesis.shutter.light import CELL
from pelstream.synthesis.still.standing import LEAST_SPEED
from pelstream.timing.timeline import Timeline

STILL = 0.5  # px of motion in a whole exposure, under which a frame is left as it is
LONGEST_SMEAR = 1 / 100  # of the picture's width; a longer one would drag the background along visibly
MOST_SAMPLES = 3  # in each interval; faster motion gets longer smears, so no copies show


class Sample(NamedTuple, Generic[Input]):
    """The picture at `phase`, smeared along the motion from phase `start` to `end`."""

    interval: Interval[Input]
    phase: Fraction
    start: Fraction
    end: Fraction

    @property
    def seconds(self) -> float:
        return float((self.end - self.start) * (self.interval.end - self.interval.start))


@dataclass(frozen=True)
class Exposed(Generic[Input]):
    """Output frame `tick` is whole. It falls at `phase` of `interval`, and had samples if it is `blurred`."""

    tick: int
    interval: Interval[Input]
    phase: Fraction
    blurred: bool
    after_cut: bool


def _objects(interval: Interval[Input], phase: float) -> tuple[Array, Array]:
    """The centres and the steps of the fast objects' trusted tiles."""
    if not interval.objects:
        return np.empty((0, 2)), np.empty((0, 2))
    table = sprites.sprites_at(interval.objects, phase, (0.0, 0.0))
    table = table[table[:, sprites.MATCHED] > sprites.FAINTEST * sprites.OPACITY]
    centres, first, second = (
        table[:, at : at + 2] for at in (sprites.CENTRE_X, sprites.FIRST_X, sprites.SECOND_X)
    )
    return centres, second - first


def _speed(interval: Interval[Input]) -> float:
    """In pixels an interval, of the fastest thing that is more than a stray vector."""
    if not interval.motion:
        return 0.0
    dense = interval.motion.flow
    flow = np.hypot(*inner(dense.field, dense.width)[:, ::2, ::2]) * 2**dense.level
    return float(max(np.quantile(flow, 0.998), np.hypot(*_objects(interval, 0.5)[1].T).max(initial=0)))


def cell_motion(sample: Sample[Input]) -> Array:
    """(2, rows, columns): each cell's motion in pixels an interval."""
    interval, layout, phase = sample.interval, sample.interval.picture.layout, float(sample.phase)
    y, x = np.mgrid[: layout.height : CELL, : layout.width : CELL] + CELL / 2
    vectors = np.zeros((2, *x.shape), np.float32)
    if not interval.motion:
        return vectors
    dense = interval.motion.flow
    flow, scale = inner(dense.field, dense.width), 2**dense.level
    for _ in range(2):  # the flow lies halfway
        rows, columns = (
            ((place + (0.5 - phase) * step) // scale).astype(int).clip(0, side - 1)
            for place, step, side in zip((y, x), vectors[::-1], flow.shape[1:], strict=True)
        )
        vectors[:] = scale * flow[:, rows, columns]
    centres, steps = _objects(interval, phase)
    if interval.objects and len(centres):
        reach = abs(steps).max() * float(sample.end - sample.start)
        radius = SIDE / 2 * 2**interval.objects.level
        corners = [(right, down) for right in (-radius, 0, radius) for down in (-radius, 0, radius)]
        for moment in np.linspace(float(sample.start), float(sample.end), 2 + int(reach // CELL)):
            places = (centres + (moment - phase) * steps)[:, None] + corners
            columns, rows = (places // CELL).astype(int).clip(0, np.subtract(x.shape[::-1], 1)).T
            vectors[:, rows, columns] = steps.T[:, None]
    if interval.still and interval.halfway and (overlay := interval.still.overlay).cells.size:
        # A bold overlay holds the flow around it at rest, where the background goes with the camera.
        each = overlay.side // CELL
        near = overlay.cells.repeat(each, 0).repeat(each, 1)[: len(x), : x.shape[1]]
        captured = (near > 0) & (abs(vectors).sum(0) < LEAST_SPEED)
        vectors[:, captured] = np.array(vector_at(interval.halfway.camera, x, y))[:, captured]
    return vectors


def _divide(
    interval: Interval[Input], start: Fraction, end: Fraction, speed: float
) -> Iterator[Sample[Input]]:
    longest = max(LONGEST_SMEAR * interval.picture.layout.width, CELL / 2)
    count = min(math.ceil(speed * (end - start) / longest), MOST_SAMPLES)
    if count <= 1 and (start == 0 or end == 1):  # a real frame will do
        yield Sample(interval, Fraction(bool(start and interval.motion)), start, end)
        return
    step = (end - start) / max(count, 1)
    for early in (start + number * step for number in range(max(count, 1))):
        yield Sample(interval, early + step / 2, early, early + step)


class _Exposure(Generic[Input]):
    """One output frame, as the intervals go by."""

    def __init__(self, timeline: Timeline, tick: int, share: Fraction) -> None:
        self.tick, self.opens, self.closes = (
            tick,
            timeline.time(tick - share / 2),
            timeline.time(tick + share / 2),
        )
        self.centre: tuple[Interval[Input], Fraction] | None = None
        self.blurred = False
        self._waiting: list[Sample[Input]] = []
        self._moved = self._intervals = 0.0

    def take(self, interval: Interval[Input], speed: float) -> Iterator[Sample[Input]]:
        """Samples are held back until it is clear that they are worth the work."""
        length = interval.end - interval.start
        start, end = (
            min(max((time - interval.start) / length, Fraction(0)), Fraction(1))
            for time in (self.opens, self.closes)
        )
        if start < end:
            self._waiting += _divide(interval, start, end, speed)
            self._moved, self._intervals = (
                self._moved + speed * (end - start),
                self._intervals + (end - start),
            )
        self.blurred |= self._moved > STILL or self._intervals > 1
        while self.blurred and self._waiting:
            yield self._waiting.pop(0)


def exposures(
    intervals: Iterable[Interval[Input]], timeline: Timeline, wanted: range, share: Fraction
) -> Iterator[Sample[Input] | Exposed[Input] | None]:
    """Each wanted frame's samples, and then its end. None takes back the samples since the last end."""
    frames = (_Exposure[Input](timeline, tick, share) for tick in wanted)
    frame, new_shot = next(frames, None), None
    for interval in intervals:
        speed = _speed(interval) if frame and frame.opens < interval.end else 0.0
        centres = dict(timeline.between(interval.start, interval.end, wanted))
        while frame and frame.opens < interval.end:
            if frame.tick in centres:
                frame.centre = interval, centres[frame.tick]
            yield from frame.take(interval, speed)
            if frame.centre and (frame.closes <= interval.end or interval.cut):
                yield Exposed(frame.tick, *frame.centre, frame.blurred, frame.tick == new_shot)
                frame = next(frames, None)
                continue
            if interval.cut:  # the frame belongs to the next shot
                frame = _Exposure(timeline, frame.tick, share)
                yield None
            elif not frame.centre and frame.tick < timeline.first_from(interval.start):
                frame = next(frames, None)  # the input begins after it
                continue
            break
        if not frame:
            return
        if interval.cut:
            new_shot = timeline.first_from(interval.end)
    if frame and frame.centre:
        yield Exposed(frame.tick, *frame.centre, frame.blurred, frame.tick == new_shot)
