"""Pictures for backdrops and clothes: scikit-image's freely licensed photographs, and drawn patterns."""

import functools

import cv2
import numpy as np
from skimage import data

PHOTOGRAPHS = ("astronaut", "brick", "camera", "chelsea", "coffee", "grass", "gravel", "rocket")


@functools.cache
def _photograph(name):
    picture = getattr(data, name)()
    return picture if picture.ndim == 3 else np.dstack([picture] * 3)


def _colour(random):
    return (random.uniform(15, 235) * np.exp(random.normal(0, random.choice([0.05, 0.15, 0.4]), 3))).clip(
        0, 255
    )


def photograph(random, shape):
    """A turned, scaled and tinted piece of one."""
    picture = _photograph(random.choice(PHOTOGRAPHS))
    where = cv2.getRotationMatrix2D((0, 0), random.uniform(0, 360), np.exp(random.uniform(-0.6, 0.6)))
    where[:, 2] = random.uniform(-500, 500, 2)
    piece = cv2.warpAffine(picture, where, shape[::-1], borderMode=cv2.BORDER_REFLECT)
    mix = np.eye(3)[random.permutation(3) if random.random() < 0.5 else slice(None)]
    return cv2.transform(piece, mix * np.exp(random.normal(0, 0.15, (3, 1)) + random.normal(0, 0.2)))


def leaves(random, shape):
    """Discs and bars of all sizes on top of each other, which have the statistics of real clutter."""
    colours = [_colour(random) for _ in range(random.integers(3, 14))]
    picture, least = np.full((*shape, 3), colours[0], np.uint8), random.uniform(1.5, 7)
    count = int(shape[0] * shape[1] / least**2 / random.uniform(12, 60)) + 3
    sizes = np.sort(np.minimum(least / np.sqrt(random.random(count)), 90))[::-1]
    points, ways = random.uniform(0, shape[::-1], (count, 2)), random.normal(0, 2, (count, 2))
    tints = np.array(colours)[random.integers(len(colours), size=count)] * random.uniform(
        0.6, 1.3, (count, 1)
    )
    ends = (points + ways * sizes[:, None]).astype(int).tolist()
    for size, point, end, tint in zip(sizes, points.astype(int).tolist(), ends, tints.tolist(), strict=True):
        cv2.line(picture, point, end, tint, int(size))
    return cv2.GaussianBlur(picture, (0, 0), random.uniform(0.5, 1.4))


def foliage(random, shape):
    """Noise with detail at every scale, through a few colours."""
    field, fall = np.zeros((2, 2, 2), np.float32), random.uniform(0.6, 1.05)
    for octave in range(6, 0, -1):
        size = shape[1] // 2**octave + 2, shape[0] // 2**octave + 2
        field = cv2.resize(field, size, interpolation=cv2.INTER_CUBIC) / fall
        field += random.standard_normal(field.shape, np.float32)
    field = cv2.resize(field / field.std(), shape[::-1], interpolation=cv2.INTER_CUBIC)
    colours, levels = np.array([_colour(random) for _ in range(4)]), np.linspace(0, 3, 256)
    ramp = np.stack([np.interp(levels, range(4), channel) for channel in colours.T], axis=1).astype(
        np.float32
    )
    picture = ramp[(128 + 50 * field[..., 0]).clip(0, 255).astype(np.uint8)]
    return (picture * (1 + 0.2 * field[..., 1:])).clip(0, 255).astype(np.uint8)


def stripes(random, shape):
    """Stripes, or a grid."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    angle, period, duty = random.uniform(0, 7), random.uniform(6, 45), random.uniform(0, 0.9)
    lines = np.zeros(shape, np.float32)
    for way in angle + np.arange(random.integers(1, 3)) * np.pi / 2:
        phase = ((x * np.cos(way) + y * np.sin(way)) * (2 * np.pi / period)).astype(np.float32)
        lines = np.maximum(lines, ((np.sin(phase) - duty) * period / 4 + 0.5).clip(0, 1))
    one, other = _colour(random), _colour(random)
    return cv2.transform(lines, np.c_[other - one, one]).astype(np.uint8)


def plain(random, shape):
    """Sky, a wall or a road."""
    mottle = random.normal(0, random.uniform(1, 14), (*random.integers(3, 60, 2), 1)) + _colour(random)
    return cv2.resize(mottle.clip(0, 255).astype(np.uint8), shape[::-1], interpolation=cv2.INTER_CUBIC)


def _any(random, shape):
    return random.choice([photograph, leaves, foliage, stripes, plain], p=[0.4, 0.2, 0.25, 0.04, 0.11])(
        random, shape
    )


def backdrop(random, shape):
    """Up to three pictures, in patches."""
    picture = _any(random, shape)
    for _ in range(random.integers(0, 3)):
        field = cv2.resize(
            random.normal(0, 1, random.integers(2, 7, 2)), shape[::-1], interpolation=cv2.INTER_CUBIC
        )
        picture = np.where(field[..., None] > 0.3, _any(random, shape), picture)
    return picture


def cloth(random, shape, colours, boldest):
    """Floats: the first of `colours`, with a pattern that is anything from unseen to bold."""
    pattern = _any(random, shape).astype(np.float32)
    strength = boldest * random.choice([0.05, 0.15, 0.4, 1.0])
    return (colours[0] + strength * (pattern - pattern.mean(axis=(0, 1)))).clip(0, 255).astype(np.float32)


def panes(random: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Windows, tiles or keys: a grid of boxes that look alike, in a few colours."""
    pitch, colours = random.integers(9, 40, 2), np.array([_colour(random) for _ in range(3)])
    (rows, down), (columns, across) = (
        np.divmod(np.arange(side), each) for side, each in zip(shape, pitch, strict=True)
    )
    inside = (down < pitch[0] * random.uniform(0.3, 0.9))[:, None] & (
        across < pitch[1] * random.uniform(0.3, 0.9)
    )
    kinds = random.integers(0 if random.random() < 0.5 else 1, 3, (rows[-1] + 1, columns[-1] + 1))
    return cv2.GaussianBlur(colours.astype(np.uint8)[kinds[rows][:, columns] * inside], (0, 0), 0.5)
