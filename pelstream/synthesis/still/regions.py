"""Turn regions of the picture as it is shown into the pixels that the painter keeps still."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

from pelstream.compute.arrays import Array
from pelstream.corrections.regions import Box, MaskImage, Region
from pelstream.errors import UsageError

SAME_SHAPE = 0.02  # the share by which a mask's proportions may differ from the picture's
_FORMATS = ["PNG", "JPEG", "BMP", "TIFF", "WEBP", "GIF", "PPM", "TGA"]  # Pillow runs programs to read others
_UNDO: dict[str, Callable[[Array], Array]] = {
    "transpose": np.transpose,
    "hflip": np.fliplr,
    "vflip": np.flipud,
}


class Sized(NamedTuple):
    width: int
    height: int


def _white(mask: MaskImage) -> Array:
    """What is see-through counts as black."""
    try:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning):
            image = ImageOps.exif_transpose(Image.open(io.BytesIO(mask.data), formats=_FORMATS))
            if image.mode.startswith("I"):
                return np.asarray(image) >= 2**15
            return np.asarray(image.convert("RGBA").convert("LA")).min(axis=-1) >= 128
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise UsageError(f"cannot read {mask.name} for --keep-still as an image, such as a PNG") from None


def _resized(area: Array, height: int, width: int) -> Array:
    """A pixel is set if any that it covers is."""
    for size in height, width:
        area = np.logical_or.reduceat(area, np.arange(size) * len(area) // size).T
    return area


def _area(region: Region, stored: Sized, shown: Sized) -> Array:
    size = f"{shown.width}x{shown.height}"
    if isinstance(region, Box):
        if region.x + region.width > shown.width or region.y + region.height > shown.height:
            raise UsageError(f"--keep-still {region} reaches outside the picture, which is shown at {size}")
        area = np.zeros((shown.height, shown.width), bool)
        area[region.y : region.y + region.height, region.x : region.x + region.width] = True
        return area
    height, width = (white := _white(region)).shape
    if all(abs(width * each.height / (height * each.width) - 1) > SAME_SHAPE for each in (shown, stored)):
        raise UsageError(
            f"the mask {region.name} is {width}x{height}, which is not the picture's shape: {size}"
        )
    if not white.any():
        raise UsageError(f"the mask {region.name} has no white part to keep still")
    return white


def still_pixels(
    regions: Sequence[Region], upright: Sized, shown: Sized, turns: Sequence[str], painted: Sized
) -> Array:
    """(height, width) of the frames that are `painted`.

    The input's become `upright` by `turns`, which are FFmpeg's filters, and are `shown` with square pixels.
    """
    still = np.zeros((painted.height, painted.width), bool)
    for region in regions:
        area = _area(region, upright, shown)
        for name in reversed(turns):
            area = _UNDO[name](area)
        still |= _resized(area, painted.height, painted.width)
    return still
