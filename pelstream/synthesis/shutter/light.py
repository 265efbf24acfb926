"""Add pictures up in linear RGB, each smeared along its motion."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Doubles1, Doubles2, Floats3, Samples3
from pelstream.compute.bands import Bands
from pelstream.compute.buffers import Buffers
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    evens,
    fitted,
    load,
    maximum,
    odds,
    spread,
    sqrt,
    store,
    store_first,
    where,
    zip_low,
)
from pelstream.motion.image.reduced import nearest
from pelstream.synthesis.arguments import Overlay, Planes
from pelstream.synthesis.picture import BORDER, Layout, Picture, pad, padded_shape, targets
from pelstream.synthesis.still.mask import overlay_at
from pelstream.synthesis.still.stage import NO_OVERLAY

CELL = LANES  # px; a square of this side is smeared along one vector
MOST_TAPS = 96  # they are a pixel apart, unless the smear is longer than this
# Powers that square roots can make. SDR's is between sRGB's and BT.1886's; HDR's is near HLG's highlights.
LINEAR, SQUARE, SDR, HDR = 1.0, 2.0, 2.25, 4.0
_LEAST = 1e-12


class Colours(NamedTuple):
    """How samples make light: (`matrix` @ (samples - `zeros`)) ** `gamma`."""

    matrix: Doubles2  # (3, 3)
    zeros: Doubles1  # (3,)
    gamma: float


class _Form(NamedTuple):
    width: int
    height: int
    colours: int  # planes: 1 or 3
    chroma_rows: int
    alpha: int  # its plane among the full ones, or 0
    premultiplied: bool
    peak: float


@inline
def _to_light(level: Lanes, gamma: float) -> Lanes:
    square = level * abs(level)  # colours outside the gamut are negative, and stay so
    if gamma == SDR:
        return square * sqrt(sqrt(abs(level)))
    return level if gamma == LINEAR else square if gamma == SQUARE else square * abs(square)


@inline
def _to_level(light: Lanes, gamma: float) -> Lanes:
    if gamma == LINEAR:
        return light
    size = maximum(abs(light), _LEAST)
    level = sqrt(sqrt(size)) if gamma == HDR else sqrt(size)
    for _ in range(5 if gamma == SDR else 0):  # each round leaves an eighth of the error
        level = sqrt(size / sqrt(sqrt(level)))
    return where(light < 0.0, 0.0 - level, level)


@inline
def _mixed(matrix: Array, row: int, values: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    return matrix[row, 0] * values[0] + matrix[row, 1] * values[1] + matrix[row, 2] * values[2]


@kernel
def _linearise(
    padded: Samples3, form: _Form, colours: Colours, light: Floats3, top: int, bottom: int
) -> None:
    """Fill rows of `light`, which has borders to the left and right: the colours, then any alpha."""
    zeros = colours.zeros
    for y in range(top, bottom):
        for x in range(0, light.shape[2], LANES):
            first = second = third = load(padded[0], BORDER + y, x)
            if form.chroma_rows:
                interleaved = load(padded[-1], BORDER + y // form.chroma_rows, x)
                second, third = evens(interleaved, interleaved), odds(interleaved, interleaved)
                second, third = zip_low(second, second), zip_low(third, third)
            elif form.colours == 3:
                second, third = load(padded[1], BORDER + y, x), load(padded[2], BORDER + y, x)
            cover = spread(1.0)
            if form.alpha:
                alpha = load(padded[form.alpha], BORDER + y, x) * (1 / form.peak)
                alpha = alpha * alpha if form.premultiplied else alpha
                store(light[-1], y, x, alpha)
                cover = cover if form.premultiplied else alpha
            centred = first - zeros[0], second - zeros[1], third - zeros[2]
            for plane in range(form.colours):
                store(
                    light[plane],
                    y,
                    x,
                    cover * _to_light(_mixed(colours.matrix, plane, centred), colours.gamma),
                )


@kernel
def _smear(
    light: Floats3,
    vectors: Floats3,
    span: tuple[float, float],
    weight: float,
    kept: float,
    overlay: Overlay,
    sums: Floats3,
    top: int,
    bottom: int,
) -> None:
    """For rows of cells, add `light` as it moves by `span` times `vectors`. A still cell takes one tap.

    An overlay stays sharp and leaves no streak: a pixel that is on one, or draws on one, keeps its own light.
    """
    planes, height, last = light.shape[0], light.shape[1], light.shape[2] - LANES
    for i in range(top, bottom):
        for j in range(vectors.shape[2]):
            dx, dy, x = vectors[0, i, j], vectors[1, i, j], BORDER + j * CELL
            length = max(abs(dx), abs(dy)) * (span[1] - span[0])
            # Taps are whole pixels, so a short smear needs more of them to come out even.
            taps = max(math.ceil(length + min(2 * length - 1, 4)), 1) if length < MOST_TAPS else MOST_TAPS
            for tap in range(taps):
                moment = span[0] + (tap + 0.5) * (span[1] - span[0]) / taps
                left, down = min(max(x - nearest(moment * dx), 0), last), nearest(moment * dy)
                middle_x, middle_y = CELL / 2 - BORDER, (i + 0.5) * CELL
                held = overlay_at(overlay, middle_x + x, middle_y) + overlay_at(
                    overlay, middle_x + left, middle_y - down
                )
                for plane in range(planes):
                    source, target = light[plane], sums[plane]
                    for y in range(i * CELL, min((i + 1) * CELL, height)):
                        row = min(max(y - down, 0), height - 1)
                        added = load(source, row, left)
                        if held:
                            own = maximum(
                                load(overlay.mask, BORDER + y, x), load(overlay.mask, BORDER + row, left)
                            )
                            added += own * (1 / 255) * (load(source, y, x) - added)
                        added *= weight / taps
                        store(target, y, x, added + load(target, y, x) if tap or kept else added)


@inline
def _levels(
    sums: Array, form: _Form, colours: Colours, scale: float, y: int, x: int
) -> tuple[Lanes, Lanes, Lanes]:
    share = spread(scale)
    if form.alpha and not form.premultiplied:
        share = 1.0 / maximum(load(sums[-1], y, BORDER + x), _LEAST)
    first = second = third = _to_level(share * load(sums[0], y, BORDER + x), colours.gamma)
    if form.colours == 3:
        second = _to_level(share * load(sums[1], y, BORDER + x), colours.gamma)
        third = _to_level(share * load(sums[2], y, BORDER + x), colours.gamma)
    levels, back, zeros = (first, second, third), colours.matrix, colours.zeros
    return (
        _mixed(back, 0, levels) + zeros[0],
        _mixed(back, 1, levels) + zeros[1],
        _mixed(back, 2, levels) + zeros[2],
    )


@kernel
def _develop(
    sums: Floats3, form: _Form, back: Colours, scale: float, out: Planes, top: int, bottom: int
) -> None:
    """Write pairs of rows. `back` holds the inverse matrix, and `scale` is 1 over the sum of the weights."""
    width, peak, chroma = form.width, form.peak, 2 if form.alpha else 1
    for upper in range(2 * top, 2 * bottom, 2):
        for x in range(0, width, LANES):
            last_u = last_v = spread(0.0)
            for y in range(upper, min(upper + 2, form.height)):
                levels = _levels(sums, form, back, scale, y, x)
                for plane in range(1 if form.chroma_rows else form.colours):
                    store_first(out[plane], y, x, fitted(out[0], levels[plane], peak), width - x)
                if form.alpha:
                    alpha = scale * load(sums[-1], y, BORDER + x)
                    alpha = sqrt(maximum(alpha, 0.0)) if form.premultiplied else alpha
                    store_first(out[form.alpha], y, x, fitted(out[0], peak * alpha, peak), width - x)
                if form.chroma_rows:
                    u, v = levels[1], levels[2]
                    u, v = 0.5 * (evens(u, u) + odds(u, u)), 0.5 * (evens(v, v) + odds(v, v))
                    if form.chroma_rows == 2 and y > upper:
                        u, v = 0.5 * (u + last_u), 0.5 * (v + last_v)
                    row, count = y // form.chroma_rows, min((width - x + 1) >> 1, LANES // 2)
                    store_first(out[chroma], row, x >> 1, fitted(out[0], u, peak), count)
                    store_first(out[chroma + 1], row, x >> 1, fitted(out[0], v, peak), count)
                    last_u, last_v = u, v


class Smear(NamedTuple):
    """A picture, drawn out along its cells' `vectors` over a `span` of their length."""

    picture: Picture
    vectors: Array
    span: tuple[float, float]
    weight: float
    overlay: Overlay = NO_OVERLAY


class Light(NamedTuple):
    sums: Array
    total: float  # of the weights


class Film:
    """Gathers frames' light, in any number of threads. Premultiplied ones come as square roots."""

    def __init__(self, layout: Layout, colours: Colours, bands: Bands) -> None:
        count = layout.full_planes + 2 * bool(layout.chroma_rows)
        alpha = layout.full_planes - 1 if count == 4 else 0
        self._form = _Form(
            layout.width,
            layout.height,
            min(count, 3),
            layout.chroma_rows,
            alpha,
            layout.premultiplied,
            float(layout.peak),
        )
        self._colours, self._back = colours, colours._replace(matrix=np.linalg.inv(colours.matrix))
        self._run, shape = bands.run, padded_shape(layout)
        light = (count, layout.height, shape[2]), np.float32
        self._sums, self._scratch = Buffers(light), Buffers(light, (shape, layout.dtype))

    def expose(self, samples: Iterable[Smear], so_far: Light | None = None) -> Light:
        """Add to the light gathered `so_far`, which is used up."""
        form, (light, padded), shown = self._form, self._scratch.take(), None
        sums, total = so_far or (self._sums.take()[0], 0.0)
        for picture, vectors, span, weight, overlay in samples:
            if picture is not shown:
                pad(shown := picture, padded)
                self._run(_linearise, form.height, form.width, padded, form, self._colours, light)
            self._run(
                _smear,
                vectors.shape[1],
                CELL * form.width,
                light,
                vectors,
                span,
                weight,
                total,
                overlay,
                sums,
            )
            total += weight
        return Light(sums, total)

    def develop(self, light: Light, out: Picture) -> None:
        form = self._form
        arguments = light.sums, form, self._back, 1 / light.total, targets(out)
        self._run(_develop, (form.height + 1) // 2, 2 * form.width, *arguments)
