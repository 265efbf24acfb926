"""A cut-out picture that moves, and drawing it into a frame."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from training.poses import HEIGHT, WIDTH, move


@dataclass
class Part:
    picture: np.ndarray  # premultiplied RGBA floats
    pose: Callable[[float], np.ndarray]
    light: Callable[[float], float] = lambda t: 0.0
    ripple: Callable[[float], np.ndarray] | None = None  # a small grid of displacements
    reverse: np.ndarray | None = None  # another look, which it turns toward
    turning: Callable[[float], float] = lambda t: 0.0
    opacity: Callable[[float], float] = lambda t: 1.0
    notice: float = 1.0  # how much a viewer would miss it


def pixels(height, width):
    return np.dstack(np.meshgrid(np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)))


def smear(picture, step):
    """Motion blur along `step`."""
    side = min(int(np.abs(step).max() / 2 + 0.6), 14)
    if not side:
        return picture
    kernel, ends = (
        np.zeros((2 * side + 1,) * 2, np.uint8),
        (16 * (side + np.outer((-0.5, 0.5), step))).astype(int),
    )
    cv2.line(kernel, tuple(ends[0]), tuple(ends[1]), 255, 1, cv2.LINE_AA, 4)
    return cv2.filter2D(picture, -1, kernel.astype(np.float32) / kernel.sum())


def draw(frame, part, t, shutter, noticed=None):
    picture, pose, opacity = part.picture, part.pose(t), np.float32(part.opacity(t))
    height, width = picture.shape[:2]
    if part.reverse is not None:
        share = float(np.clip(0.5 + part.turning(t), 0, 1))
        picture = cv2.addWeighted(picture, 1 - share, part.reverse, share, 0)
    if part.ripple:
        shifts = cv2.resize(part.ripple(t), (width, height), interpolation=cv2.INTER_CUBIC)
        picture = cv2.copyMakeBorder(picture, *[12] * 4, cv2.BORDER_CONSTANT)
        shifts = cv2.copyMakeBorder(shifts, *[12] * 4, cv2.BORDER_REPLICATE)
        picture = cv2.remap(picture, pixels(*picture.shape[:2]) + shifts, None, cv2.INTER_LINEAR)
        pose = pose @ move(-12, -12)
    step = ((part.pose(t + shutter / 2) - part.pose(t - shutter / 2)) @ (width / 2, height / 2, 1))[:2]
    corners = pose[:2] @ [[0, 0, picture.shape[1], picture.shape[1]], [0, picture.shape[0]] * 2, [1] * 4]
    room = np.abs(step) / 2 + 2
    left, top = np.maximum(corners.min(axis=1) - room, 0).astype(int)
    right, bottom = np.minimum(corners.max(axis=1) + room, (WIDTH, HEIGHT)).astype(int)
    if right - left > 1 and bottom - top > 1:
        layer = opacity * smear(
            cv2.warpAffine(picture, (move(-left, -top) @ pose)[:2], (right - left, bottom - top)), step
        )
        below = frame[top:bottom, left:right]
        alpha, light = layer[..., 3].copy(), 1 + part.light(t)
        below -= below * cv2.merge([alpha] * 3)
        cv2.scaleAdd(cv2.cvtColor(layer, cv2.COLOR_RGBA2RGB), light, below, below)
        if noticed is not None:
            noticed[top:bottom, left:right] += alpha * (part.notice - noticed[top:bottom, left:right])
