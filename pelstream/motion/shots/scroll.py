"""Recognise a page that scrolls under fixed toolbars, by whole pixels.

What enters or leaves it is seen in one frame only, and lines of text offer many wrong matches.
"""

import math
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, ByteRows, Floats3
from pelstream.compute.jit import helper, inline, kernel
from pelstream.motion.flow.solver import DenseFlow
from pelstream.motion.image.fields import MARGIN, Area
from pelstream.motion.shots.scenes import gap_between

LEAST_STEP = 3  # px; the bands of a slower scroll are too thin to see
SIDEWAYS = 0.3  # px of motion across the scroll, at most
SPARSE = 8  # px between the samples of the first look
CHANGED, SAME = 32, 12  # grey levels: more is a change, and less is the same but for coding noise
EDGE = 6  # grey levels; even the shadow of a toolbar is one
SHADOW = 8  # px; such a shadow may lie over this much of the page
RIGID = 0.9  # of the changed pixels must be explained by the step
LINE_SHARE = 0.02  # of a row or column, to count as changed or as an edge
STRAY_SHARE = 0.01  # of the frame may change outside the page: a clock, a scroll bar
SPILL = 16  # px beyond a band that the flow's windows reach


class Scroll(NamedTuple):
    axis: int  # 0 for x, 1 for y
    step: int  # px
    page: Area

    @property
    def vector(self) -> tuple[int, int]:
        return (0, self.step) if self.axis else (self.step, 0)

    def interior(self, scale: float, margin: float) -> tuple[slice, slice]:
        """The rows and columns of the page less `margin` at both ends, in a picture `scale` times smaller."""
        margins = (margin, 0) if self.axis == 0 else (0, margin)
        columns, rows = (
            slice(math.ceil((start + cut) / scale), max(math.floor((end - cut) / scale), 0))
            for start, end, cut in zip(self.page[:2], self.page[2:], margins, strict=True)
        )
        return rows, columns

    def steady(self, first: Array, second: Array, dense: DenseFlow) -> DenseFlow:
        """A flow with the scroll's own vector, but for what both frames show moving otherwise."""
        flow, scale = dense.field, 2**dense.level
        steadied = np.zeros_like(flow)
        steadied[self.axis] = self.step / scale
        rows, columns = self.interior(scale, abs(self.step) + SPILL)
        y, x, (dx, dy) = scale * np.r_[rows][:, None], scale * np.r_[columns], self.vector
        odd = _gap(first[y - dy // 2, x - dx // 2], second[y + dy - dy // 2, x + dx - dx // 2]) > SAME
        for _ in range(SPILL // scale + 1):
            odd[1:] |= odd[:-1]
            odd[:-1] |= odd[1:]
            odd[:, 1:] |= odd[:, :-1]
            odd[:, :-1] |= odd[:, 1:]
        np.copyto(steadied[..., MARGIN:][:, rows, columns], flow[..., MARGIN:][:, rows, columns], where=odd)
        return dense._replace(field=steadied)


def _gap(one: Array, other: Array) -> Array:
    return np.maximum(one, other) - np.minimum(one, other)


def _extent(found: Array, one: Array, other: Array) -> tuple[int, int]:
    """From the first row `found` to the last, and on through blank rows to an edge that both frames have."""
    first, last = np.flatnonzero(found)[[0, -1]]
    shares = (np.minimum(_gap(one[1:], one[:-1]), _gap(other[1:], other[:-1])) > EDGE).mean(axis=1)
    edges, rules = 1 + np.flatnonzero(shares > LINE_SHARE), 1 + np.flatnonzero(shares > 0.5)
    first = rules[rules <= min(first + SHADOW, last)].max(initial=first)
    return int(edges[edges <= first].max(initial=0)), int(edges[edges > last].min(initial=len(one)))


def _page(first: Array, second: Array, step: int) -> Area | None:
    """The area that has moved down by `step`, if nearly all that changed has."""
    if step < 0:
        first, second, step = second, first, -step
    changed = _gap(first, second) > CHANGED
    busy = changed.mean(axis=1) > LINE_SHARE
    if not busy.any():
        return None
    top, bottom = np.flatnonzero(busy)[[0, -1]]
    leaving, arriving = slice(top, max(bottom + 1 - step, top)), slice(top + step, bottom + 1)
    tested = changed[leaving]
    explained = tested & (_gap(first[leaving], second[arriving]) < SAME)
    if explained.sum() <= RIGID * tested.sum():
        return None
    scrolling = explained.sum(axis=0) > RIGID * tested.sum(axis=0)
    if not scrolling.any():
        return None
    left, right = _extent(scrolling, first[top : bottom + 1].T, second[top : bottom + 1].T)
    top, bottom = _extent(busy, first[:, left:right], second[:, left:right])
    if changed.sum() - changed[top:bottom, left:right].sum() > STRAY_SHARE * changed.size:
        return None
    return left, top, right, bottom


@helper
def _share_under(flow: Array, width: int, scale: int, axis: int, limit: float) -> float:
    """Of a sample of the vectors that move, along one axis. It is NaN if none does."""
    under = moving = 0
    for y in range(0, flow.shape[1], SPARSE):
        for x in range(MARGIN, MARGIN + width, SPARSE):
            if scale * max(abs(flow[0, y, x]), abs(flow[1, y, x])) > LEAST_STEP - 0.5:
                under, moving = under + (scale * flow[axis, y, x] < limit), moving + 1
    return under / moving


@inline
def _gap_at(one: Array, other: Array, axis: int, along: int, step: int, across: int) -> int:
    if axis:
        return gap_between(one[along, across], other[along + step, across])
    return gap_between(one[across, along], other[across, along + step])


@inline
def _seems_rigid(first: Array, second: Array, axis: int, size: tuple[int, int], step: int) -> bool:
    """The first test of `_page`, on a sample of the lines along which it would scroll."""
    (first, second), step = (first, second) if step > 0 else (second, first), abs(step)
    lines, start, end = range(0, size[1 - axis], SPARSE), size[axis], 0
    for along in range(size[axis]):
        changed = 0
        for across in lines:
            changed += _gap_at(first, second, axis, along, 0, across) > CHANGED
        if changed > LINE_SHARE * len(lines):
            start, end = min(start, along), along + 1
    tested = explained = 0
    for along in range(start, end - step):
        for across in lines:
            if _gap_at(first, second, axis, along, 0, across) > CHANGED:
                tested += 1
                explained += _gap_at(first, second, axis, along, step, across) < SAME
    return explained > RIGID * tested


@kernel
def first_look(
    first: ByteRows, second: ByteRows, size: tuple[int, int], flow: Floats3, width: int, scale: int
) -> tuple[int, int]:
    """The axis and the step by which frames of (width, height) `size` may scroll; 0 if they do not."""
    for axis in range(2):
        if (
            _share_under(flow, width, scale, 1 - axis, -SIDEWAYS)
            <= 0.5
            < _share_under(flow, width, scale, 1 - axis, SIDEWAYS)
        ):
            low, high = -size[axis], size[axis]
            while low < high:  # to the median, rounded
                middle = (low + high) // 2
                is_over = _share_under(flow, width, scale, axis, middle + 0.5) > 0.5
                low, high = (low, middle) if is_over else (middle + 1, high)
            if low and _seems_rigid(first, second, axis, size, low):
                return axis, low
    return 0, 0


def find_scroll(first: Array, second: Array, flow: DenseFlow) -> Scroll | None:
    """Take two full-size grey frames, and their flow."""
    axis, step = first_look(first, second, first.shape[::-1], flow.field, flow.width, 2**flow.level)
    if not step:
        return None
    if axis == 0:
        first, second = first.T, second.T
    page = _page(first[:, ::SPARSE], second[:, ::SPARSE], step) and _page(first, second, step)
    if not page:
        return None
    left, top, right, bottom = page
    return Scroll(axis, step, page if axis else (top, left, bottom, right))
