"""A small U-Net that turns the features into a score for each candidate, on the chosen blocks alone."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands, aligned_zeros
from pelstream.compute.simd import LANES
from pelstream.synthesis.refine import convolution
from pelstream.synthesis.refine.convolution import GROUP
from pelstream.synthesis.refine.features import FEATURES
from pelstream.synthesis.refine.region import BLOCK

WEIGHTS, WEIGHTS_VERSION = Path(__file__).with_name("weights"), 2
SCORES = LANES  # channels of the last stage that are used; the first are the candidates'
MACS_PER_PIXEL = 200  # multiplications that take as long as one of a dense kernel's pixels


class Stage(NamedTuple):
    """A convolution. All but the last are followed by max(0, x)."""

    channels: int
    size: int  # of its window: 1, 3, or 2 to halve the resolution
    skip: int | None = None  # first double the resolution, and add the result of this earlier stage


NETWORKS = {
    "small": (
        Stage(GROUP, 1),
        Stage(32, 2),
        Stage(32, 3),
        Stage(64, 2),
        Stage(64, 3),
        Stage(64, 2),
        Stage(64, 3),
        Stage(64, 3),
        Stage(32, 3, skip=4),
        Stage(32, 3, skip=2),
        Stage(32, 1, skip=0),
        Stage(GROUP, 1),
    ),
    "large": (
        Stage(GROUP, 1),
        Stage(64, 2),
        Stage(64, 3),
        Stage(96, 2),
        Stage(96, 3),
        Stage(128, 2),
        Stage(128, 3),
        Stage(128, 3),
        Stage(96, 3),
        Stage(64, 3, skip=4),
        Stage(32, 3, skip=2),
        Stage(64, 1, skip=0),
        Stage(GROUP, 1),
    ),
}


def _uses_winograd(stage: Stage, side: int) -> bool:
    return stage.size == 3 and side >= 4


@functools.cache
def _fitted(name: str) -> list[Array]:
    """Each stage's weights, as its kernel takes them."""
    fitted, side = [], BLOCK
    with np.load(WEIGHTS / f"{name}.npz") as stored:
        assert stored["version"] == WEIGHTS_VERSION
        for index, stage in enumerate(NETWORKS[name]):
            table = stored[f"stage{index}"]
            side = side // 2 if stage.size == 2 else side if stage.skip is None else 2 * side
            if _uses_winograd(stage, side):
                table = np.concatenate([table[:1], convolution.winograd_weights(table[1:])])
            fitted.append(aligned_zeros((stage.channels // GROUP, len(table), GROUP), np.float32))
            fitted[-1][:] = table.reshape(len(table), -1, GROUP).swapaxes(0, 1)
    return fitted


def _run(
    stage: Stage, table: Array, values: Array, coarse: Array, around: Array, floor: float, bands: Bands
) -> Array:
    count, side, _, inputs = values.shape
    new_side = side // 2 if stage.size == 2 else side
    out = np.empty((count, new_side, new_side, stage.channels), np.float32)
    work = new_side**2 * table.size // MACS_PER_PIXEL
    if _uses_winograd(stage, side):
        scratch = convolution.winograd_scratch(side, inputs)
        bands.run(
            convolution.convolve_winograd,
            count,
            work // 4,
            values,
            coarse,
            around,
            table,
            out,
            scratch=scratch,
        )
    else:
        arguments = values, coarse, around, table, stage.size, floor, out
        bands.run(
            convolution.convolve, count, work, *arguments, scratch=(*[side + stage.size // 3 * 2] * 2, inputs)
        )
    return out


def scores(name: str, features: Array, around: Array, bands: Bands) -> Array:
    """Run a network on the `features` of the blocks of a region. Gives (blocks, BLOCK, BLOCK, SCORES)."""
    count, stages, (entry, *tables) = len(features), NETWORKS[name], _fitted(name)
    values = np.empty((count, BLOCK, BLOCK, stages[0].channels), np.float32)
    work = BLOCK**2 * entry.size // MACS_PER_PIXEL
    bands.run(convolution.take_in, count, work, features, entry[0], values, scratch=(FEATURES, 2, BLOCK))
    kept, joined = {}, {stage.skip for stage in stages}
    for last, (stage, table) in enumerate(zip(stages[1:], tables, strict=True)):
        if last in joined:
            kept[last] = values
        floor = -np.inf if stage is stages[-1] else 0.0
        if stage.skip is None:
            values = _run(stage, table, values, values[:0], around, floor, bands)
        else:
            values = _run(stage, table, kept.pop(stage.skip), values, around, floor, bands)
    out = np.empty((count, BLOCK, BLOCK, SCORES), np.float32)
    # Without a blur the network could dither between two candidates.
    bands.run(
        convolution.soften, count, BLOCK**2, values, around, out, scratch=(BLOCK + 2, BLOCK + 2, SCORES)
    )
    return out
