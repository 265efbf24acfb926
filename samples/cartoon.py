"""A figure who walks and talks before a panning landscape. His limbs and mouth are redrawn, not moved."""

import cv2
import numpy as np
from numpy.typing import NDArray

WIDTH, HEIGHT = 480, 270
FINE = 3  # it is drawn this many times as large, for smooth outlines
INK, SKIN, COAT = (30, 25, 35), (250, 205, 160), (205, 60, 55)
PAN, STRIDE = 3, 5  # px a frame, of the landscape and of the figure
# In each of four drawings: the angles of an arm, and the mouth's width and height.
POSES = ((-1.9, -1.4), (11, 2)), ((-0.4, -1.0), (8, 9)), ((0.9, 0.3), (13, 6)), ((-0.6, 0.4), (5, 6))

Image = NDArray[np.uint8]


def _at(*values: float) -> tuple[int, ...]:
    return tuple(round(FINE * each) for each in values)


def _oval(image: Image, x: float, y: float, across: float, down: float, colour: tuple[int, ...]) -> None:
    cv2.ellipse(image, _at(x, y), _at(across, down), 0, 0, 360, colour, -1)
    cv2.ellipse(image, _at(x, y), _at(across, down), 0, 0, 360, INK, 2 * FINE)


def _limb(image: Image, x: float, y: float, angles: tuple[float, ...], length: float) -> None:
    joints = [(x, y)]
    for angle in angles:
        joints.append((joints[-1][0] + length * np.cos(angle), joints[-1][1] + length * np.sin(angle)))
    for colour, weight in (INK, 13), (COAT, 9):
        cv2.polylines(image, [np.array([_at(*each) for each in joints])], False, colour, weight * FINE)
    _oval(image, *joints[-1], 8, 8, SKIN)


def landscape(t: float, seed: int = 0) -> Image:
    image, random = np.full((*_at(HEIGHT, WIDTH), 3), (170, 210, 240), np.uint8), np.random.default_rng(seed)
    image[FINE * 190 :] = 120, 175, 105
    for x, y, size in random.uniform((-40, 15, 6), (2 * WIDTH, HEIGHT, 22), (170, 3)):
        colour = (235, 242, 250) if y < 150 else (85, 145, 90)
        cv2.ellipse(image, _at(x - PAN * t, y), _at(size, size / 2), 0, 0, 360, colour, -1)
    return image


def frame(t: int, stay: int = 1, seed: int = 0, redrawn: bool = True) -> Image:
    """As RGB. Each drawing stays for so many frames, while the landscape moves on every one."""
    image, drawing = landscape(t, seed), t // stay
    x, (arm, mouth) = 130 + STRIDE * stay * drawing, POSES[(drawing + seed) % len(POSES) * redrawn]
    for side in -1, 1:
        _limb(image, x + 8 * side, 185, (np.pi / 2 + side * arm[1] / 3,), 48)
    _oval(image, x, 155, 26, 42, COAT)
    _oval(image, x, 85, 34, 36, SKIN)
    for right in -12, 14:
        _oval(image, x + right, 76, 6, 8, (255, 255, 255))
        _oval(image, x + right + 2, 77, 1, 2, INK)
    _oval(image, x + 2, 103, *mouth, (150, 40, 60))
    _limb(image, x + 22, 135, (arm[0] / 2, arm[1]), 32)
    return np.asarray(cv2.resize(image, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA), np.uint8)
