"""Lay a grid of nodes over a new frame, and find each node's paths through the real frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.image.fields import new_field
from pelstream.motion.layers.occlusion import Flow
from pelstream.motion.objects.frames import Link
from pelstream.motion.sparse import camera
from pelstream.presets import Rendering
from pelstream.synthesis.arguments import Grid
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.picture import Layout
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.warp import paths, weights

PITCHES = range(2, PATCH - 1, 2)  # even, so that patches line up with subsampled chroma


class Tracer:
    """For pictures of one layout. A grid lasts until the next is traced."""

    def __init__(self, layout: Layout, rendering: Rendering, bands: Bands) -> None:
        self._curves, self._bands = rendering.curves, bands
        closest = (each for each in PITCHES if layout.width * layout.height <= rendering.patches * each**2)
        self._pitch = next(closest, PITCHES[-1])
        self._rows, self._columns = (
            (side + HALF - 1) // self._pitch + 1 for side in (layout.height, layout.width)
        )
        self._flow, self._far = (
            new_field((planes, self._rows), self._columns) for planes in (paths.STEPS, paths.FAR_PLANES)
        )
        self._window = weights.window(self._pitch)

    def trace(self, interval: Interval[Any], phase: float) -> Grid:
        def follow(flows: Sequence[Flow], nodes: Array) -> None:
            motion = tuple(flows), tuple(fars), spans, camera_jerk, phase, self._curves
            self._bands.run(
                paths.trace, self._rows, self._columns, *motion, self._pitch, self._columns, nodes
            )

        pair, spans, (before, link, after) = interval.pair, interval.spans, interval.links
        assert pair
        links = [before or link, link, after or link] if link else []
        camera_jerk = _camera_jerk(links, spans) if link else (0.0, 0.0)
        estimates = (each.estimate for each in (interval.before or pair, pair, interval.after or pair))
        flows = [Flow(each.field, each.width, 2.0**each.level) for each in estimates]
        fars = [each.layers._replace(scale=each.layers.scale * 2**each.level) for each in links] or flows
        follow(flows, self._flow)
        if link:
            follow(fars, self._far)
        else:
            self._far[: paths.STEPS], self._far[paths.STEPS :] = self._flow, 0
        motion = camera.scaled(link.camera, 2**link.level) if link else np.zeros((2, 3))
        return Grid(self._flow, self._far, self._pitch, self._columns, self._window, motion)


def _camera_jerk(links: Sequence[Link], spans: tuple[float, float]) -> tuple[float, float]:
    """The second difference of the camera's vector over three pairs."""
    lengths = spans[0] or 1, 1, spans[1] or 1
    before, own, after = (complex(*link.main) / n for link, n in zip(links, lengths, strict=True))
    camera_jerk = (before + after - 2 * own) * 2 ** links[0].level
    return camera_jerk.real, camera_jerk.imag
