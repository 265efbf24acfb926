"""Frames with motion blur: samples are painted side by side, and gathered in turn."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.media.frame_format import (
    MATRIX_709,
    MATRIX_2020,
    RANGE_FULL,
    TRANSFER_LINEAR,
    UNSPECIFIED,
    FrameFormat,
)
from pelstream.media.planes import Planes
from pelstream.synthesis.interpolator import Input, Interpolator
from pelstream.synthesis.picture import Layout, Picture, copy_where
from pelstream.synthesis.shutter import light
from pelstream.synthesis.shutter.samples import Exposed, Sample, cell_motion
from pelstream.synthesis.still.stage import grown

_RED_AND_BLUE = {MATRIX_709: (0.2126, 0.0722), MATRIX_2020: (0.2627, 0.0593)}  # their shares of luma
_SD_SHARES, SD_HEIGHT = (0.299, 0.114), 576

InOrder = Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]


def colours_of(frame_format: FrameFormat, layout: Layout) -> light.Colours:
    linear = frame_format.transfer == TRANSFER_LINEAR
    gamma = light.HDR if frame_format.is_hdr else light.SDR
    if linear:
        gamma = light.SQUARE if frame_format.is_float else light.LINEAR
    full = (
        frame_format.range == RANGE_FULL
        or frame_format.is_rgb
        or (frame_format.is_grey and not frame_format.range)
    )
    unit = 2.0 ** (layout.depth - 8)
    full |= frame_format.is_float
    black, white, colour = (0, layout.peak, layout.peak) if full else (16 * unit, 219 * unit, 224 * unit)
    if frame_format.is_rgb or (layout.full_planes == 1 and not layout.chroma_rows):
        return light.Colours(np.eye(3) / white, np.full(3, float(black)), gamma)
    untagged_hd = frame_format.matrix == UNSPECIFIED and frame_format.height > SD_HEIGHT
    red, blue = _RED_AND_BLUE.get(MATRIX_709 if untagged_hd else frame_format.matrix, _SD_SHARES)
    luma = np.array([red, 1 - red - blue, blue])
    to_samples = np.array(
        [
            white * luma,
            colour * (np.eye(3)[2] - luma) / (2 - 2 * blue),
            colour * (np.eye(3)[0] - luma) / (2 - 2 * red),
        ]
    )
    return light.Colours(np.linalg.inv(to_samples), np.array([black, 128 * unit, 128 * unit]), gamma)


def _free_cells(still: Array | None) -> Array:
    """False for cells in or beside a region that is kept still: a smear there would draw on it."""
    if still is None:
        return np.array(True)
    cells = np.logical_or.reduceat(still, np.arange(0, len(still), light.CELL))
    cells = np.logical_or.reduceat(cells, np.arange(0, still.shape[1], light.CELL), axis=1)
    return ~grown(cells)


def blurred(
    steps: Iterable[Sample[Input] | Exposed[Input] | None],
    interpolator: Interpolator[Input],
    frame_format: FrameFormat,
    bands: Bands,
    in_order: InOrder,
) -> Iterator[tuple[Exposed[Input], av.VideoFrame | None]]:
    """Each output frame, with no picture if nothing moved and it needs no blur."""
    planes = Planes(frame_format)
    film = light.Film(planes.layout, colours_of(frame_format, planes.layout), bands)
    still, moving = interpolator.still, _free_cells(interpolator.still)

    def prepare(step: Sample[Input] | Exposed[Input] | None) -> tuple[Any, Picture | None, Array | None]:
        if not isinstance(step, Sample):
            return step, None, None
        pair = step.interval.pair
        picture = pair.second if pair and step.phase == 1 else interpolator.paint(step.interval, step.phase)
        return step, picture, cell_motion(step) * moving

    for step, picture, vectors in in_order(partial(prepare, step) for step in steps):
        if step is None:
            film.wipe()
        elif isinstance(step, Sample):
            film.expose(
                picture, vectors, (float(step.start - step.phase), float(step.end - step.phase)), step.seconds
            )
        elif step.blurred:
            film.develop(planes.expose(frame := planes.blank()))
            if still is not None:
                nearer = (
                    step.interval.pair.second
                    if step.interval.pair and step.phase > 0.5
                    else step.interval.picture
                )
                copy_where(still, nearer, planes.expose(frame))
            yield step, planes.pack(frame)
        else:
            yield step, None
