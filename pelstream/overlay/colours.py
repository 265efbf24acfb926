"""Colour codes for flow and its diagnostics, and their legends."""

import functools
from itertools import pairwise

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.flow.masks import MASKS
from pelstream.opencv import cv2
from pelstream.overlay.text import shade, text_height, text_width, write

# Middlebury's wheel (Baker et al.): red, yellow, green, cyan, blue, magenta, and the steps between them.
_HUES = np.array(
    [(0, 0, 255), (0, 255, 255), (0, 255, 0), (255, 255, 0), (255, 0, 0), (255, 0, 255), (0, 0, 255)]
)
_STEPS = (15, 6, 4, 11, 13, 6)
_TABLE_RADIUS = 255
MIN_LEGEND_SIDE = 64  # px; a smaller frame has no room for one


def wheel(x: Array, y: Array) -> Array:
    """Colour vectors of length up to 1: hue is direction (right is red), and white is rest."""
    ring = np.concatenate(
        [
            np.linspace(a, b, steps, endpoint=False)
            for (a, b), steps in zip(pairwise(_HUES), _STEPS, strict=True)
        ]
    )
    position = np.arctan2(y, x) % (2 * np.pi) / (2 * np.pi) * (len(ring) - 1)
    hue = np.stack([np.interp(position, np.arange(len(ring)), channel) for channel in ring.T], axis=-1)
    return np.rint(255 - np.minimum(np.hypot(x, y), 1)[..., None] * (255 - hue)).astype(np.uint8)


@functools.cache
def _wheel_table() -> Array:
    axis = np.linspace(-1, 1, 2 * _TABLE_RADIUS + 1)
    return wheel(*np.meshgrid(axis, axis))


def colour_flow(flow: Array, full: float) -> Array:
    """`wheel`, by look-up. Vectors of `full` pixels or more get the full colour."""
    x, y = cv2.split(flow)
    scale = _TABLE_RADIUS / np.maximum(cv2.magnitude(x, y), np.float32(full))
    return cv2.remap(
        _wheel_table(),
        x * scale + _TABLE_RADIUS,
        y * scale + _TABLE_RADIUS,
        cv2.INTER_NEAREST,
        borderMode=cv2.BORDER_REPLICATE,
    )


@functools.cache
def _mask_table() -> Array:
    """An off-centre mask takes the wheel's colour for the side that it lies on."""
    table = np.zeros((256, 1, 3), np.uint8)
    table[: len(MASKS), 0] = wheel(MASKS[:, 0], MASKS[:, 1])
    table[0] = 70
    return table


def colour_masks(mask: Array) -> Array:
    return cv2.applyColorMap(np.ascontiguousarray(mask), _mask_table())


def _legend(image: Array, key: Array, label: str) -> None:
    """Put a key in the lower right corner, with a label under it."""
    height = text_height(image)
    pad, label_width = height // 2, text_width(label, height)
    rows, columns = key.shape[:2]
    width = max(columns, label_width) + 2 * pad
    left, top = image.shape[1] - width, len(image) - rows - height - 3 * pad
    if min(image.shape[:2]) < MIN_LEGEND_SIDE or left < 0 or top < 0:
        return
    shade(image, left, top, image.shape[1], len(image))
    at = left + (width - columns) // 2
    np.copyto(
        image[top + pad : top + pad + rows, at : at + columns], key, where=key.any(axis=2, keepdims=True)
    )
    write(image, label, left + (width - label_width) // 2, len(image) - pad, height)


@functools.cache
def _wheel_key(side: int) -> Array:
    x, y = np.meshgrid(*[np.linspace(-1, 1, side)] * 2)
    return wheel(x, y) * (np.hypot(x, y) <= 1)[..., None]


def wheel_legend(image: Array, full: float) -> None:
    _legend(image, _wheel_key(4 * text_height(image)), f"{full:g} px")


def mask_legend(image: Array) -> None:
    grid = np.zeros((3, 3), np.uint8)
    grid[1 + MASKS[:, 1], 1 + MASKS[:, 0]] = range(len(MASKS))
    cell = text_height(image)
    _legend(image, colour_masks(grid.repeat(cell, 0).repeat(cell, 1)), "mask")


def scale_legend(image: Array, colour_map: int, label: str) -> None:
    height = text_height(image)
    ramp = np.linspace(0, 255, text_width(label, height)).astype(np.uint8)
    _legend(image, cv2.applyColorMap(np.tile(ramp, (height, 1)), colour_map), label)
