"""Part a pair's flow into the background's motion and what lies in front, and see what that leaves."""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Bytes2, Bytes3
from pelstream.compute.bands import Bands
from pelstream.compute.buffers import Buffers
from pelstream.compute.jit import kernel
from pelstream.motion.features import Features, Scales
from pelstream.motion.flow.candidates import LevelPair
from pelstream.motion.flow.solver import DenseFlow
from pelstream.motion.image.fields import field_shape, inner
from pelstream.motion.image.reduced import BLOCK
from pelstream.motion.layers import background, occlusion
from pelstream.motion.layers.occlusion import CELL, Flow
from pelstream.motion.layers.residual import measure_residual, quantile
from pelstream.motion.shots.scroll import Scroll
from pelstream.motion.sparse.camera import Affine, vector_at
from pelstream.motion.sparse.matcher import SparseMotion, camera_on

Colours = tuple[Bytes3, Bytes3]  # of both frames; see `Features`


class Side(NamedTuple):
    """What is known of a frame from a neighbour."""

    residual: Bytes2  # a field; see `residual`
    cells: Flow  # of the pair that they make


class Layers(NamedTuple):
    """Of two consecutive frames of one shot, on the fast objects' pyramid `level` and in its pixels."""

    colours: Colours
    level: int
    width: int
    interval: float
    exposure: tuple[float, float]  # see `scenes.exposure_change`
    flow: Flow
    background: Flow  # see `background`
    cells: Flow  # see `occlusion`
    camera: Affine
    main: tuple[float, float]  # the camera's vector in the middle of the frame
    ahead: Side  # of the first frame
    behind: Side  # of the second
    residual: float  # the median that the background's motion leaves, in grey levels


@kernel
def part_layers(
    pair: LevelPair,
    colours: Colours,
    width: int,
    exposure: tuple[float, float],
    flow: Flow,
    camera: Affine,
    scratch: background.Scratch,
    out: tuple[Flow, Flow],
) -> None:
    background.find(colours[0][0], colours[1][0], width, exposure, flow, camera, scratch, out[0].field)
    occlusion.find_layers(pair, flow, out[0], camera, out[1].width, out[1].field)


@kernel
def measure_both(
    colours: Colours,
    width: int,
    motions: tuple[Flow, Flow],
    exposure: tuple[float, float],
    ahead: Bytes2,
    behind: Bytes2,
    top: int,
    bottom: int,
) -> None:
    (first, second), (gain, offset) = colours, exposure
    measure_residual(first, second, width, motions, 1.0, exposure, ahead, top, bottom)
    measure_residual(second, first, width, motions, -1.0, (1 / gain, -offset / gain), behind, top, bottom)


class LayerFinder:
    def __init__(self, scales: Scales, bands: Bands) -> None:
        self._level, self._bands = scales.objects, bands
        self._size = height, width = scales.sizes[self._level]
        self._blocks, self._cells = ((-(-height // side), -(-width // side)) for side in (BLOCK, CELL))
        residual = field_shape((height + height % 2,), width), np.uint8
        self._kept = Buffers(
            (field_shape((2, self._blocks[0]), self._blocks[1]), np.float32),
            (field_shape((occlusion.PLANES, self._cells[0]), self._cells[1]), np.float32),
            residual,
            residual,
        )
        self._scratch = background.scratch_for(*self._blocks)

    def find(
        self,
        frames: tuple[Features, Features],
        interval: float,
        pair: LevelPair,
        dense: DenseFlow,
        sparse: SparseMotion,
        exposure: tuple[float, float],
        scroll: Scroll | None,
    ) -> Layers:
        """`pair` is the `frames` on the flow's own level."""
        (height, width), level, colours = self._size, self._level, (frames[0].colour, frames[1].colour)
        flow, camera = Flow(dense.field, dense.width, 2.0 ** (dense.level - level)), camera_on(sparse, level)
        by_block, by_cell, ahead, behind = self._kept.take()
        far, cells = Flow(by_block, self._blocks[1], float(BLOCK)), Flow(by_cell, self._cells[1], float(CELL))
        scratch = background.Scratch(*self._scratch.take())
        part_layers(pair, colours, width, exposure, flow, camera, scratch, (far, cells))
        arguments = colours, width, (far, cells), exposure, ahead, behind
        self._bands.run(measure_both, self._blocks[0], 2 * BLOCK * width, *arguments)
        if scroll:
            self._keep_to_page(scroll, ahead, behind)
        return Layers(
            colours=colours,
            level=level,
            width=width,
            interval=interval,
            exposure=exposure,
            flow=flow,
            background=far,
            cells=cells,
            camera=camera,
            main=vector_at(camera, width / 2, height / 2),
            ahead=Side(ahead, cells),
            behind=Side(behind, cells),
            residual=quantile(ahead, width, 0.5),
        )

    def _keep_to_page(self, scroll: Scroll, *residuals: Array) -> None:
        """Toolbars, and what passes under them, are no fast objects."""
        seen = np.zeros_like(residuals[0])
        inner(seen, self._size[1])[scroll.interior(2**self._level, abs(scroll.step))] = 1
        for residual in residuals:
            residual *= seen
