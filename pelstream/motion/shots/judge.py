"""Say what happens between two frames as a whole."""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Bytes1, Floats4, Indexes1, Indexes2
from pelstream.compute.jit import kernel
from pelstream.motion.features import Features, Scales
from pelstream.motion.image.fields import inner
from pelstream.motion.image.pyramid import finest_within
from pelstream.motion.image.stack import WIDTH, plane_in
from pelstream.motion.shots import cuts, scenes
from pelstream.motion.sparse.matcher import SparseMotion


class Verdict(NamedTuple):
    cut: bool
    repeat: bool
    exposure: tuple[float, float] | None  # see `scenes.exposure_change`; None if one frame is blank
    history: cuts.History


@kernel
def compare(
    first: Bytes1,
    second: Bytes1,
    levels: Indexes2,
    on: tuple[int, int, int],
    matches: Floats4,
    columns: int,
    counts: Indexes1,
) -> tuple[tuple[float, float], bool, cuts.Measures]:
    """The change of exposure, whether it is a repeat, and the signs of a cut, each `on` a level."""
    one, other = plane_in(first, levels, on[0]), plane_in(second, levels, on[0])
    exposure = scenes.exposure_change(one, other, levels[on[0], WIDTH])
    one, other = plane_in(first, levels, on[1]), plane_in(second, levels, on[1])
    repeat = scenes.is_repeat(one, other, levels[on[1], WIDTH])
    one, other = plane_in(first, levels, on[2]), plane_in(second, levels, on[2])
    return exposure, repeat, cuts.measure(one, other, levels[on[2], WIDTH], matches, columns, counts)


class ShotJudge:
    def __init__(self, scales: Scales) -> None:
        self._pixels = scales.pixels
        exposure, repeat, self._level = (
            finest_within(scales.sizes, most)
            for most in (scenes.EXPOSURE_PIXELS, scenes.REPEAT_PIXELS, cuts.PIXELS)
        )
        self._on = exposure, repeat, self._level

    def judge(self, first: Features, second: Features, sparse: SparseMotion, last: Verdict | None) -> Verdict:
        counts = np.zeros(sum(self._pixels.sizes[self._level]), np.int64)
        arguments = self._pixels.table, self._on, sparse.matches, sparse.trust.shape[1], counts
        exposure, repeat, measures = compare(first.pyramid, second.pyramid, *arguments)
        blank, history = not exposure[0], last.history if last else cuts.History()
        cut, history = cuts.judge(
            lambda: (self._small(first), self._small(second)),
            sparse,
            cuts.Measures(*measures),
            blank,
            history,
        )
        return Verdict(cut, repeat, None if blank else exposure, history)

    def is_quiet(self, first: Features, second: Features) -> bool:
        """Whether so little changes that the next verdict may depend on the pair before."""
        return cuts.is_quiet(self._small(first), self._small(second))

    def _small(self, features: Features) -> Array:
        return inner(self._pixels.field(features.pyramid, self._level), self._pixels.sizes[self._level][1])
