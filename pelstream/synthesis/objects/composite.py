"""Paint fast objects' sprites over the ordinary picture.

Where a sprite's two frames agree it shows both. Where they do not, it shows its own alone,
the more solid the nearer that is in time: a limb that ghosts is better than one that is gone.
"""

from pelstream.compute.arrays import Array, Floats2, Floats3
from pelstream.compute.bands import Bands
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    Lanes,
    count_from,
    from_left,
    from_right,
    load,
    maximum,
    new_tile,
    spread,
    store,
    total,
)
from pelstream.motion.image.fields import Area
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.objects.tiles import SIDE
from pelstream.motion.objects.unexplained import surely
from pelstream.synthesis.arguments import Planes, Shape, Tween
from pelstream.synthesis.layer import COVER, TOTAL, clear, clear_row, cut_planes, lay_row
from pelstream.synthesis.objects.mattes import cut_matte
from pelstream.synthesis.objects.sprites import (
    CENTRE_X,
    CENTRE_Y,
    FIRST_X,
    FIRST_Y,
    FRAME,
    GHOSTED,
    LEFT,
    MATCHED,
    SECOND_X,
    SECOND_Y,
    TOP,
    sprites_at,
)
from pelstream.synthesis.picture import BORDER, Picture, targets
from pelstream.synthesis.resample import PATCH
from pelstream.synthesis.still.mask import hide_overlay
from pelstream.synthesis.warp.weights import Tiles, add_patches, inside

FIT = 45.0  # grey levels of difference in colour at which the frames half agree
FIT_CHROMA = 4.0  # for interleaved chroma, which holds U or V at each pixel
OTHER_FIT = 0.07  # below about this agreement, the other frame drops out
CLEAR_SHARE = 0.3  # a sprite with less of its matte clear of overlays is a piece of one
GHOST_WEIGHT = 0.004  # of an unmatched pixel, where a matched one has about 1


@inline
def _tent(position: Lanes, centre: float, radius: float) -> Lanes:
    return maximum(1.0 - abs(position + (0.5 - centre)) * (1 / radius), 0.0)


@inline
def _rate_fit(shape: Shape, firsts: Planes, seconds: Planes, fit: Array) -> None:
    """From 1, where two patches are equal in all planes over 3x3 pixels, toward 0."""
    sums, interleaved, tolerance = new_tile(0), shape.full_planes, (16 * FIT * shape.peak / 255) ** 2
    for row in range(PATCH):
        dfd = spread(0.0)
        for plane in range(shape.full_planes):
            dfd += abs(load(firsts[plane], row, 0) - load(seconds[plane], row, 0))
        if shape.chroma_rows:
            at = row >> (shape.chroma_rows - 1)
            dfd += FIT_CHROMA * abs(load(firsts[interleaved], at, 0) - load(seconds[interleaved], at, 0))
        store(sums, row, 0, 2.0 * dfd + from_left(dfd) + from_right(dfd))
    for row in range(PATCH):
        dfd = (
            load(sums, max(row - 1, 0), 0) + 2.0 * load(sums, row, 0) + load(sums, min(row + 1, PATCH - 1), 0)
        )
        store(fit, row, 0, tolerance / (tolerance + dfd * dfd))


@inline
def _add_weights(
    sprite: Array,
    area: Area,
    scale: int,
    phase: float,
    matte: Array,
    fits: Array,
    weights: Tiles,
    sums: Array,
) -> None:
    """Work out each frame's weight in a sprite's pixels, and add those and its cover to the rings."""
    left, top, frame = int(sprite[LEFT]), int(sprite[TOP]), int(sprite[FRAME])
    radius, nearness = SIDE * scale / 2, phase if frame else 1 - phase
    (area_left, area_top, area_right, area_bottom), x = area, BORDER + left
    across = _tent(count_from(left), sprite[CENTRE_X], radius) * inside(
        count_from(left), area_left, area_right
    )
    for row in range(PATCH):
        unexplained, fit, ring = load(matte, row, 0), load(fits, row, 0), (top + row) & (PATCH - 1)
        taper = across * (
            _tent(top + row, sprite[CENTRE_Y], radius) * inside(top + row, area_top, area_bottom)
        )
        matched, ghosted = taper * unexplained * fit * sprite[MATCHED], taper * surely(unexplained) * nearness
        weight = matched * fit * nearness + GHOST_WEIGHT * ghosted
        others = weight * ((1 - nearness) * (1 + OTHER_FIT)) * fit / (fit + OTHER_FIT)
        store(weights[frame], row, 0, weight - others)
        store(weights[1 - frame], row, 0, others)
        store(sums[TOTAL], ring, x, load(sums[TOTAL], ring, x) + weight)
        store(sums[COVER], ring, x, load(sums[COVER], ring, x) + matched + ghosted * sprite[GHOSTED])


@inline
def _mass(matte: Array) -> float:
    sums = spread(0.0)
    for row in range(PATCH):
        sums += load(matte, row, 0)
    return total(sums)


@inline
def _add_sprite(tween: Tween, sprite: Array, sums: Array) -> None:
    frames, shape, mattes, phase, taps = (
        tween.frames,
        tween.shape,
        tween.mattes,
        tween.phase,
        tween.style.taps,
    )
    frame = int(sprite[FRAME])
    left, top, matte, fit = int(sprite[LEFT]), int(sprite[TOP]), new_tile(0), new_tile(0)
    corners = (
        (left + sprite[FIRST_X], top + sprite[FIRST_Y]),
        (left + sprite[SECOND_X], top + sprite[SECOND_Y]),
    )
    cut_matte(mattes, frame, corners[frame], matte)
    whole = _mass(matte)
    hide_overlay(tween.overlay, corners[frame], matte)
    if not _mass(matte) > CLEAR_SHARE * whole:
        return
    firsts = new_tile(0), new_tile(0), new_tile(0), new_tile(0)
    seconds = new_tile(0), new_tile(0), new_tile(0), new_tile(0)
    for side in range(2):
        cut_planes(
            frames.second if side else frames.first, shape, taps, corners[side], seconds if side else firsts
        )
    weights = new_tile(0), new_tile(0)
    _rate_fit(shape, firsts, seconds, fit)
    _add_weights(sprite, shape.area, mattes.scale, phase, matte, fit, weights, sums)
    for plane in range(len(frames.first)):
        step = shape.chroma_rows if plane == shape.full_planes else 1
        add_patches(sums[plane], BORDER + left, top, step, (firsts[plane], seconds[plane]), weights)


@kernel
def paint_sprites(tween: Tween, sprites: Floats2, out: Planes, sums: Floats3, top: int, bottom: int) -> None:
    """Paint over rows `top` to `bottom` of the planes in `out`."""
    index, start, end, until = 0, 0, 0, top - PATCH  # sprites lie from `start` to `end`, above row `until`
    shape = tween.shape
    clear(sums)
    for y in range(top - PATCH + 1, bottom):
        if y >= until:
            start, end = shape.width, 0
        while index < len(sprites) and sprites[index, TOP] <= y:
            left = int(sprites[index, LEFT])
            if sprites[index, TOP] == y and -PATCH < left < shape.width:
                _add_sprite(tween, sprites[index], sums)
                start, end, until = min(start, left), max(end, left + PATCH), y + PATCH
            index += 1
        if y >= top:
            lay_row(shape, sums, y, start, end, out)
        clear_row(sums, y, start, end)


def paint_objects(tween: Tween, objects: FastObjects, out: Picture, bands: Bands) -> None:
    arguments = tween, sprites_at(objects, tween.phase, tween.style.bends), targets(out)
    bands.run(paint_sprites, tween.shape.height, tween.shape.width, *arguments, scratch=tween.rings)
