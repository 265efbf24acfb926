"""Recognise a page that scrolls under fixed toolbars, by whole pixels.

What enters or leaves it is seen in one frame only, and lines of text offer many wrong matches.
"""

import math
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.image.fields import MARGIN, Area, inner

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

    def steady(self, first: Array, second: Array, flow: Array, scale: int) -> Array:
        """A flow field with the scroll's own vector, but for what both frames show moving otherwise."""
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
        return steadied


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


def find_scroll(first: Array, second: Array, flow: Array, width: int, scale: float) -> Scroll | None:
    """Take two full-size grey frames, and their flow as a field `width` wide and `scale` times smaller."""
    vectors = scale * inner(flow, width)[:, ::SPARSE, ::SPARSE].reshape(2, -1)
    moving = vectors[:, abs(vectors).max(axis=0) > LEAST_STEP - 0.5]
    if not moving.size:
        return None
    usual = np.sort(moving)[:, moving.shape[1] // 2]
    axis = int(abs(usual).argmax())
    if not (abs(usual[1 - axis]) < SIDEWAYS and abs(usual[axis]) < first.shape[1 - axis]):
        return None
    step = round(float(usual[axis]))
    if axis == 0:
        first, second = first.T, second.T
    page = _page(first[:, ::SPARSE], second[:, ::SPARSE], step) and _page(first, second, step)
    if not page:
        return None
    left, top, right, bottom = page
    return Scroll(axis, step, page if axis else (top, left, bottom, right))
