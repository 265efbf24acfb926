"""Lay a grid of nodes over a new frame, and find each node's paths through the real frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pelstream.compute.bands import Bands
from pelstream.compute.buffers import Buffers, copy, fill
from pelstream.compute.jit import kernel
from pelstream.motion.image.fields import field_shape
from pelstream.motion.layers.finder import Layers
from pelstream.motion.layers.occlusion import Flow
from pelstream.motion.sparse import camera
from pelstream.presets import Rendering
from pelstream.synthesis.arguments import Grid
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.picture import Layout
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.warp import paths, weights

PITCHES = range(2, PATCH - 1, 2)  # even, so that patches line up with subsampled chroma

Three = tuple[Flow, Flow, Flow]


@kernel
def trace_grid(
    flows: Three,
    fars: Three,
    layered: bool,
    spans: tuple[float, float],
    jerk: tuple[float, float],
    phase: float,
    curves: bool,
    grid: Grid,
    top: int,
    bottom: int,
) -> None:
    """See `paths.trace`. In a pair that is not `layered`, the far layer is the flow itself."""
    paths.trace(flows, fars, spans, jerk, phase, curves, grid.pitch, grid.columns, grid.flow, top, bottom)
    if layered:
        paths.trace(fars, fars, spans, jerk, phase, curves, grid.pitch, grid.columns, grid.far, top, bottom)
        return
    for plane in range(paths.STEPS):
        copy(grid.flow[plane, top:bottom], grid.far[plane, top:bottom])
    for plane in range(paths.STEPS, paths.FAR_PLANES):
        fill(grid.far[plane, top:bottom], 0)


class Tracer:
    """For pictures of one layout."""

    def __init__(self, layout: Layout, rendering: Rendering, bands: Bands) -> None:
        self._curves, self._bands = rendering.curves, bands
        closest = (each for each in PITCHES if layout.width * layout.height <= rendering.patches * each**2)
        self._pitch = next(closest, PITCHES[-1])
        self._rows, self._columns = (
            (side + HALF - 1) // self._pitch + 1 for side in (layout.height, layout.width)
        )
        shapes = (
            field_shape((planes, self._rows), self._columns) for planes in (paths.STEPS, paths.FAR_PLANES)
        )
        self._nodes = Buffers(*((shape, np.float32) for shape in shapes))
        self._window = weights.window(self._pitch)

    def trace(self, interval: Interval[Any], phase: float) -> Grid:
        motion, spans, (before, own, after) = interval.motion, interval.spans, interval.layers
        assert motion
        dense = (interval.before or motion).flow, motion.flow, (interval.after or motion).flow
        flows = fars = tuple([Flow(each.field, each.width, 2.0**each.level) for each in dense])
        jerk, affine = (0.0, 0.0), camera.REST
        if own:
            layers, scale = (before or own, own, after or own), 2.0**own.level
            fars = tuple(
                [Flow(each.cells.field, each.cells.width, scale * each.cells.scale) for each in layers]
            )
            jerk, affine = _camera_jerk(layers, spans), camera.scaled(own.camera, scale)
        near, far = self._nodes.take()
        grid = Grid(near, far, self._pitch, self._columns, self._window, affine)
        arguments = flows, fars, bool(own), spans, jerk, phase, self._curves, grid
        self._bands.run(trace_grid, self._rows, self._columns, *arguments)
        return grid


def _camera_jerk(layers: Sequence[Layers], spans: tuple[float, float]) -> tuple[float, float]:
    """The second difference of the camera's vector over three pairs."""
    before, own, after = (complex(*each.main) for each in layers)
    jerk = (before / (spans[0] or 1) + after / (spans[1] or 1) - 2 * own) * 2 ** layers[0].level
    return jerk.real, jerk.imag
