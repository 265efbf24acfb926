"""Tell from the pictures what frames flagged as interlaced really hold. FFmpeg's idet misses slow film."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Lines = NDArray[np.int16]  # a frame in grey: all its lines, and a few of its columns

SAMPLE = 22  # frames: four cycles of telecine, and a neighbour at each end
CYCLE = 5  # frames of video, for four of film
LEAST_SIDE = 4
COMB = 24  # twice the grey levels by which a line must fit one neighbouring field better than another
LEAST_COMBED = 0.0005  # of the pixels, for a frame to count as moving
LOPSIDED = 2.0  # times as many pixels that favour one field as favour the other
REPEATED = 0.8  # of the next smallest change, for a repeated field
LEAST_MOVING = 5  # frames; fewer say nothing
PAIRED = 0.6  # of the frames that move are whole; up to a quarter seem so in interlaced video
MOST = 0.8  # of those that show an order of fields, to overrule the flags
TELECINE_RATE = 29  # frames a second; film at a lower rate has two fields for each frame


@dataclass(frozen=True)
class Scan:
    """How a stream's frames hold its pictures.

    interlaced: each field is one. paired: two fields are. telecined: three and two are, in turn.
    """

    kind: Literal["progressive", "interlaced", "paired", "telecined"] = "interlaced"
    order: str = "auto"  # or tff or bff, whatever the frames' flags say
    forced: bool = False  # it holds for frames that are flagged as progressive too


def _weave(last: Lines, own: Lines, following: Lines) -> list[str]:
    """What a frame's top field says, by how it fits the bottom fields of three frames in a row."""
    before, here, after = (abs(2 * own[2::2] - each[1:-1:2] - each[3::2]) for each in (last, own, following))

    def leaning(one: NDArray[Any], other: NDArray[Any]) -> int:
        worse, better = (int((a > b + COMB).sum()) + 1 for a, b in ((one, other), (other, one)))
        return (worse > LOPSIDED * better) - (better > LOPSIDED * worse)

    if (np.maximum(abs(before - here), abs(after - here)) > COMB).mean() < LEAST_COMBED:
        return []
    # A field of interlaced video lies halfway between two others, and fits both alike.
    whole = leaning(here, before) and leaning(here, after)
    return ["moving", "whole" if whole else "combed", ("unordered", "tff", "bff")[leaning(after, before)]]


def _repeats_fields(run: list[Lines]) -> bool:
    """Whether, every five frames, a top field repeats, and a bottom one two or three frames later."""
    cycles = (len(run) - 1) // CYCLE
    frames = np.array(run[: cycles * CYCLE + 1])
    phases = []
    for parity in range(2 if cycles >= 2 else 0):
        changes = abs(np.diff(frames[:, parity::2], axis=0)).mean((1, 2)).reshape(cycles, CYCLE) + 0.05
        usual = np.median(changes / np.median(changes, axis=1, keepdims=True), axis=0)
        if usual.min() < REPEATED * np.sort(usual)[1]:
            phases.append(int(usual.argmin()))
    return len(phases) == 2 and (phases[0] - phases[1]) % CYCLE in (2, 3)


def _tally(runs: Iterable[list[Lines]]) -> Counter[str]:
    seen: Counter[str] = Counter()
    for run in runs:
        if len({each.shape for each in run}) == 1 and min(run[0].shape) >= LEAST_SIDE:
            own = Counter(
                word for three in zip(run, run[1:], run[2:], strict=False) for word in _weave(*three)
            )
            seen += own + Counter(telecined=own["moving"] * _repeats_fields(run))
    return seen


def judge(runs: Iterable[list[Lines]], asked: str, rate: Fraction) -> Scan:
    """Look at runs of frames, where the user's word (`--scan`) leaves any doubt."""
    if asked == "progressive":
        return Scan("progressive")
    if asked in ("tff", "bff"):
        return Scan("interlaced", asked, forced=True)
    seen = _tally(runs)
    ordered, moving = seen["tff"] + seen["bff"], seen["moving"]
    orders = (each for each in ("tff", "bff") if ordered >= LEAST_MOVING and seen[each] > MOST * ordered)
    scan = Scan("interlaced", next(orders, "auto"), asked != "auto")
    if asked == "telecined":
        return replace(scan, kind="telecined" if rate > TELECINE_RATE or seen["telecined"] else "paired")
    if asked == "interlaced" or moving < LEAST_MOVING:
        return scan
    if 2 * seen["telecined"] > moving:
        return replace(scan, kind="telecined")
    return Scan("paired") if seen["whole"] > PAIRED * moving else scan
