"""A small U-Net that turns the features into a score for each candidate, on the chosen blocks alone."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Bytes4, Floats1, Indexes2, Indexes3
from pelstream.compute.bands import Bands
from pelstream.compute.buffers import Buffers, aligned_zeros
from pelstream.compute.jit import kernel
from pelstream.compute.simd import LANES, view_of
from pelstream.synthesis.refine import convolution
from pelstream.synthesis.refine.convolution import GROUP
from pelstream.synthesis.refine.features import FEATURES
from pelstream.synthesis.refine.region import BLOCK

WEIGHTS, WEIGHTS_VERSION = Path(__file__).with_name("weights"), 2
SCORES = LANES  # channels of the last stage that are used; the first are the candidates'
MACS_PER_PIXEL = 200  # multiplications that take as long as one of a dense kernel's pixels


class Stage(NamedTuple):
    """A convolution. All but the last are followed by a ReLU."""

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


TAKE_IN, PLAIN, LAST, WINOGRAD, SOFTEN = range(5)  # the kinds of step. All but LAST and SOFTEN end in a ReLU
# The columns of a table of steps. The three places count floats for each block; COARSE is -1 without a skip.
KIND, SIZE, SIDE, INPUTS, CHANNELS, SOURCE, COARSE, TARGET, FIRST_WEIGHT, WEIGHT_ROWS = range(10)


class _Program(NamedTuple):
    steps: Array
    weights: Array  # of all stages, each as its kernel takes them
    work: list[int]  # of each step on one block, in a dense kernel's pixels
    floats: int  # for each block
    scratch: int


def _places(stages: tuple[Stage, ...], sizes: list[int]) -> tuple[list[int], int]:
    """Where each stage's result goes, in room that is used again once nothing is left to read it."""
    last_read = [
        max([at + 1, *(k for k, each in enumerate(stages) if each.skip == at)]) for at in range(len(sizes))
    ]
    slots: list[int] = []
    for at in range(len(sizes)):
        slots.append(min(set(range(at + 1)) - {slots[k] for k in range(at) if last_read[k] >= at}))
    rooms = [
        max(size for size, own in zip(sizes, slots, strict=True) if own == slot)
        for slot in range(max(slots) + 1)
    ]
    return [sum(rooms[:slot]) for slot in slots], sum(rooms)


@functools.cache
def _program(name: str) -> _Program:
    stages, sides = NETWORKS[name], [BLOCK]
    for stage in stages[1:]:
        sides.append(
            sides[-1] // 2 if stage.size == 2 else sides[-1] if stage.skip is None else 2 * sides[-1]
        )
    sizes = [side * side * stage.channels for side, stage in zip(sides, stages, strict=True)]
    places, floats = _places(stages, [*sizes, BLOCK * BLOCK * SCORES])
    steps, tables, work, scratch = [], list[Array](), [], FEATURES * 2 * BLOCK
    with np.load(WEIGHTS / f"{name}.npz") as stored:
        assert stored["version"] == WEIGHTS_VERSION
        for at, (channels, size, skip) in enumerate(stages):
            table, kind = (
                stored[f"stage{at}"],
                TAKE_IN if at == 0 else LAST if at + 1 == len(stages) else PLAIN,
            )
            if size == 3 and sides[at] >= 4:
                table, kind = np.concatenate([table[:1], convolution.winograd_weights(table[1:])]), WINOGRAD
            source, coarse = (at - 1, -1) if skip is None else (skip, places[at - 1])
            side, inputs, first = sides[source], stages[source].channels, sum(each.size for each in tables)
            steps.append(
                (kind, size, side, inputs, channels, places[source], coarse, places[at], first, len(table))
            )
            tables.append(table.reshape(len(table), -1, GROUP).swapaxes(0, 1).ravel())
            work.append(sides[at] ** 2 * table.size // MACS_PER_PIXEL // (4 if kind == WINOGRAD else 1))
            scratch = max(scratch, convolution.winograd_scratch(side, inputs))
    # Without a blur the network could dither between two candidates.
    steps.append((SOFTEN, 1, BLOCK, stages[-1].channels, SCORES, places[-2], -1, places[-1], 0, 0))
    weights = aligned_zeros((sum(each.size for each in tables),), np.float32)
    weights[:] = np.concatenate(tables)
    return _Program(np.array(steps, np.int64), weights, [*work, BLOCK**2], floats, scratch)


@kernel
def run_network(
    features: Bytes4,
    around: Indexes3,
    weights: Floats1,
    values: Floats1,
    steps: Indexes2,
    scratch: Floats1,
    start: int,
    end: int,
) -> None:
    count, end = len(features), min(end, len(features))
    for index in range(len(steps)):
        step = steps[index]
        kind, size, side, inputs = step[KIND], step[SIZE], step[SIDE], step[INPUTS]
        new_side, skips = side // 2 if size == 2 else side, step[COARSE] >= 0
        source = view_of(values, count * step[SOURCE], (count * (kind != TAKE_IN), side, side, inputs))
        coarse = view_of(values, count * max(step[COARSE], 0), (count * skips, side // 2, side // 2, inputs))
        out = view_of(values, count * step[TARGET], (count, new_side, new_side, step[CHANNELS]))
        table = view_of(weights, step[FIRST_WEIGHT], (step[CHANNELS] // GROUP, step[WEIGHT_ROWS], GROUP))
        if kind == TAKE_IN:
            convolution.take_in(
                features, table[0], out, view_of(scratch, 0, (FEATURES, 2, BLOCK)), start, end
            )
        elif kind == WINOGRAD:
            convolution.convolve_winograd(source, coarse, around, table, out, scratch, start, end)
        elif kind == SOFTEN:
            convolution.soften(
                source, around, out, view_of(scratch, 0, (BLOCK + 2, BLOCK + 2, SCORES)), start, end
            )
        else:
            window = view_of(scratch, 0, (side + size // 3 * 2, side + size // 3 * 2, inputs))
            convolution.convolve(source, coarse, around, table, size, kind == PLAIN, out, window, start, end)


class Network:
    """For regions of `most` blocks."""

    def __init__(self, name: str, most: int, bands: Bands) -> None:
        self._program, self._bands = _program(name), bands
        self._values = Buffers(((most * self._program.floats,), np.float32))

    def scores(self, features: Array, around: Array) -> Array:
        """Gives (blocks, BLOCK, BLOCK, SCORES)."""
        (steps, weights, work, _, scratch), count, (values,) = (
            self._program,
            len(features),
            self._values.take(),
        )
        sizes = ((count, each) for each in work)
        self._bands.run_steps(
            run_network, steps, sizes, features, around, weights, values, scratch=(scratch,)
        )
        return values[count * steps[-1, TARGET] :][: count * BLOCK**2 * SCORES].reshape(
            count, BLOCK, BLOCK, SCORES
        )
