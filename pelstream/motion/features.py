"""What the estimator works out of each frame by itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, ByteRows, Bytes1, Bytes3, Floats1, Indexes2, Words1
from pelstream.compute.buffers import Buffers, copy
from pelstream.compute.jit import kernel
from pelstream.compute.simd import view_of
from pelstream.motion.image.fields import field_shape
from pelstream.motion.image.pyramid import build, finest_within, flatten, level_sizes, pack_blocks
from pelstream.motion.image.reduced import Chroma, as_chroma, reduce_chroma
from pelstream.motion.image.stack import WIDTH, Stack, plane_in
from pelstream.motion.shots.scenes import REPEAT_PIXELS
from pelstream.motion.sparse import descriptors
from pelstream.presets import ObjectSearch, Search

WHOLE_SEARCH = 3_000  # pixels of the coarsest level that is matched, on which a match may lie anywhere
SOFT_FLATTENING = 0.45  # see `pyramid.flatten`; it helps pictures and harms true flow


class Features(NamedTuple):
    """Of one frame. The flat arrays are stacks; see `Scales` for their levels."""

    grey: ByteRows  # at full size
    pyramid: Bytes1
    blocks: Words1  # see `pyramid.pack_blocks`
    words: Words1  # see `descriptors`
    colour: Bytes3  # a field of Y, U and V on the fast objects' level; empty without one


class Scales:
    """The pyramid levels on which each stage works, for one (height, width). Level 0 is the frame."""

    def __init__(self, shape: tuple[int, int], search: Search, objects: ObjectSearch | None) -> None:
        self.sizes = sizes = level_sizes(*shape)
        self.flow = finest_within(sizes, search.pixels)  # the finest
        finest_matched = max(finest_within(sizes, search.matching.pixels), self.flow)
        self.matched = finest_matched, max(finest_within(sizes, WHOLE_SEARCH), finest_matched)
        self.objects = max(finest_within(sizes, objects.pixels), 1) if objects and len(sizes) > 1 else 0
        self.flattening = 0.0 if search.sharp else SOFT_FLATTENING
        self.pixels = Stack(sizes)
        self.words = Stack([(height + descriptors.MORE_ROWS, width) for height, width in sizes])


class _Plan(NamedTuple):
    """`Scales`, for a kernel."""

    pixels: Indexes2
    words: Indexes2
    flow: int
    matched: tuple[int, int]
    objects: int
    flattening: float


@kernel
def fill_features(plan: _Plan, chroma: Chroma, spare: Bytes1, pooled: Floats1, features: Features) -> None:
    """Fill in all but `grey`. `spare` and `pooled` are scratch."""
    levels, pyramid = plan.pixels, features.pyramid
    build(features.grey, levels, pyramid)
    for level in range(plan.flow, len(levels)):
        grey, width = plane_in(pyramid, levels, level), levels[level, WIDTH]
        if plan.matched[0] <= level <= plan.matched[1]:
            sums = view_of(pooled, 0, (descriptors.SUMS, len(grey), grey.shape[1]))
            descriptors.describe(grey, width, sums, plane_in(features.words, plan.words, level))
        if plan.flattening:
            flatten(grey, width, plan.flattening, plane_in(spare, levels, level))
            grey = plane_in(spare, levels, level)
        pack_blocks(grey, plane_in(features.blocks, levels, level), width)
    if plan.objects:
        copy(plane_in(pyramid, levels, plan.objects), features.colour[0])
        reduce_chroma(chroma, levels, plan.objects, spare, features.colour)


class Describer:
    def __init__(self, scales: Scales) -> None:
        pixels, words, matched = scales.pixels, scales.words, scales.matched[0]
        self._plan = _Plan(
            pixels.table, words.table, scales.flow, scales.matched, scales.objects, scales.flattening
        )
        finest = min(scales.flow, finest_within(scales.sizes, REPEAT_PIXELS), 1)
        height, width = scales.sizes[scales.objects] if scales.objects else (0, 0)
        self._kept = Buffers(
            (pixels.shape(finest), np.uint8),
            (pixels.shape(scales.flow), np.int32),
            (words.shape(matched), np.int32),
            (field_shape((3, height), width), np.uint8),
        )
        self._scratch = Buffers(
            (pixels.shape(finest), np.uint8), (pixels.shape(matched, descriptors.SUMS), np.float32)
        )

    def describe(self, grey: Array, chroma: Sequence[Array] = ()) -> Features:
        """`grey` is 8-bit, and must not change afterwards. `chroma` is U and V at half its size."""
        features, (spare, pooled) = Features(grey, *self._kept.take()), self._scratch.take()
        fill_features(self._plan, as_chroma(chroma), spare, pooled, features)
        return features
