"""From two frames to their sparse motion: describe, match both ways, find the camera, check, and fill."""

from dataclasses import dataclass

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.compute.simd import LANES
from pelstream.motion.image.fields import inner, new_field
from pelstream.motion.image.pyramid import Pyramid, finest_within
from pelstream.motion.sparse import camera, descriptors, filling, matching
from pelstream.motion.sparse.matching import Seeds
from pelstream.presets import Matching

WHOLE_SEARCH = 3_000  # pixels of the coarsest level, on which a match may lie anywhere
REACH = 8  # px from its best vector so far, on other levels
SEED_WORK = 30  # a seed costs about this many of a dense kernel's pixels
_NO_MATCHES = np.zeros((0, 0, 0), np.float32)


@dataclass(frozen=True)
class SparseMotion:
    """On a grid of seeds `step` pixels apart on pyramid `level`, at the time of the flow's own grid."""

    level: int
    step: int
    camera: Array  # see `camera`
    smooth: Array  # (2, rows, columns): the departure from the camera's motion, fitted all over
    matched: Array  # the same, but with each trusted match as it is
    trust: Array  # (rows, columns), from 0 to 1
    support: Array  # the mean trust around each seed, less that of matches that do not suit the fit
    matches: Array  # (2, planes, rows, columns): from each frame to the other; see `matching`

    def camera_on(self, level: int) -> Array:
        return camera.scaled(self.camera, 2.0 ** (self.level - level))

    def pitch_on(self, level: int) -> float:
        return self.step * 2.0 ** (self.level - level)

    def fill(self, departures: Array, level: int, width: int, flow: Array, bands: Bands) -> None:
        """Make a field on any level of `smooth` or `matched`."""
        scale = 2.0 ** (self.level - level)
        arguments = departures, self.camera_on(level), scale, self.pitch_on(level), width, flow
        bands.run(filling.expand, flow.shape[1], width, *arguments)


class _Level:
    """Two frames' descriptors, and their matches each way, which are the next pair's warm start."""

    def __init__(self, height: int, width: int, step: int) -> None:
        self._shape = width, height, step, -(-width // step)
        self._words = [descriptors.new_words(height, width) for _ in range(2)]
        self._pooled = new_field((4, height), width)
        self.matches = new_field((2, matching.PLANES, -(-height // step)), self._shape[-1])

    def remember(self, grey: Array) -> None:
        self._words.reverse()
        descriptors.describe(grey, self._shape[0], self._pooled, self._words[1])

    def seeds(self, frame: int) -> Seeds:
        return Seeds(self._words[frame], self._words[1 - frame], *self._shape)


class Matcher:
    """Follows a stream of pyramids. `sizes` are their levels', and none before `finest` is used."""

    def __init__(
        self, sizes: list[tuple[int, int]], finest: int, settings: Matching, anchor: float, bands: Bands
    ) -> None:
        self.level = max(finest_within(sizes, settings.pixels), finest)
        coarsest = max(finest_within(sizes, WHOLE_SEARCH), self.level)
        self._levels = {
            index: _Level(*sizes[index], settings.step) for index in range(coarsest, self.level - 1, -1)
        }
        self._settings, self._anchor, self._bands = settings, anchor, bands
        self._camera = np.zeros((2, 3))  # the last pair's

    def remember(self, pyramid: Pyramid) -> None:
        for index, level in self._levels.items():
            level.remember(pyramid.levels[index].grey)

    def find(self, warm_scale: float | None, guide: Array | None) -> SparseMotion:
        """`guide` is the picture on the flow's grid and on our level, if that is a real frame's."""
        own = self._levels[self.level]
        seeds, matches = (own.seeds(0), own.seeds(1)), own.matches
        work = SEED_WORK * matches.shape[2] * seeds[0].columns
        self._bands.run(self._match, 2, work, warm_scale or 0.0)
        matching.rate_matches(seeds[0], matches[1], self._settings.distinct, matches[0])
        motion = camera.find(seeds[0], matches[0], warm_scale * self._camera if warm_scale else None)
        self._camera = motion
        for frame, back in enumerate((motion, -camera.on_grid(motion, 1.0))):
            camera.win_ties(seeds[frame], back, matches[frame])
            matching.add_fractions(seeds[frame], matches[frame])
        for frame in range(2):
            matching.rate_matches(seeds[frame], matches[1 - frame], self._settings.distinct, matches[frame])
        return self._filled(
            own, camera.on_grid(camera.refit(seeds[0], matches[0], motion), self._anchor), guide
        )

    def _match(self, warm_scale: float, first: int, last: int) -> None:
        for frame in range(first, last):
            coarser = _NO_MATCHES
            for level in self._levels.values():
                seeds, sweeps, reach = level.seeds(frame), self._settings.sweeps, REACH
                if not coarser.size:
                    sweeps, reach = 2 * sweeps, max(seeds.width, seeds.height) // 2
                matching.match(seeds, coarser, warm_scale, sweeps, reach, level.matches[frame])
                coarser = level.matches[frame]

    def _filled(self, own: _Level, motion: Array, guide: Array | None) -> SparseMotion:
        seeds = own.seeds(0)
        matches = inner(own.matches, seeds.columns).copy()
        shape = matches.shape[2:]
        points = np.zeros((filling.POINT_PLANES, *shape), np.float32)
        for frame in (0, 1) if guide is None else (int(self._anchor),):
            filling.place(seeds, own.matches[frame], float(frame), self._anchor, motion, points)
        links = np.full((2, *shape), self._settings.spread, np.float32)
        if guide is not None:
            filling.weaken_at_edges(seeds, guide, links)
        smooth, trust = np.zeros((2, *shape), np.float32), points[filling.WEIGHT]
        sums = np.zeros((shape[0], LANES * shape[1]), np.float32)
        filling.fit(points, links, sums, smooth)
        matched = np.where(trust > 0, points[filling.U : filling.V + 1], smooth)
        return SparseMotion(
            self.level, seeds.step, motion, smooth, matched, trust, sums[:, ::LANES].copy(), matches
        )
