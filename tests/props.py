"""Scenes with an exact truth: one small or thin thing over a panning colour backdrop."""

from functools import cache

import av
import clips
import numpy as np
from scipy import ndimage

SIZE = 480, 272
Y, X = np.mgrid[: SIZE[1], : SIZE[0]]
WHITE, BLUE = (235, 128, 128), (120, 215, 95)  # Y, U, V. The blue is as bright as the backdrop.


@cache
def backdrop(t):
    """(3, height, width) of Y, U and V at a time, in input frames."""
    luma, *chroma = (clips.view(-4 * t, size=SIZE, seed=seed) - 128.0 for seed in (0, 1, 2))
    return np.array([120 + luma / 2, *(128 + each / 5 for each in chroma)])


def _cover(distance, radius):
    return (radius + 0.5 - distance).clip(0, 1)


def ball_path(t, speed):
    return 240 + speed * (t - 2.5), 110 + 3 * (t - 2) ** 2


def ball(width, speed):
    def cover(t):
        x, y = ball_path(t, speed)
        return _cover(np.hypot(X - x, Y - y), width / 2)

    return cover


def pole(t):
    return _cover(abs(X - 150 - 26 * t - 0.1 * Y), 3)


def arm(t):
    along, across = np.cos(0.25 * t + 0.6), np.sin(0.25 * t + 0.6)
    reach = ((X - 240) * along + (Y - 60) * across).clip(0, 150)
    return _cover(np.hypot(X - 240 - reach * along, Y - 60 - reach * across), 6)


def caption(t):
    """Strokes one pixel wide, like small print."""
    marks = np.random.default_rng(0).random((2, 4, 40)) < 0.6
    cover = np.zeros(X.shape)
    cover[200:216, 140:340:5] = marks[0].repeat(4, 0)
    cover[200:216:4, 140:340] += marks[1].repeat(5, 1)
    return cover.clip(0, 1)


def shot(cover, t, colour=WHITE, opacity=1.0):
    return backdrop(t) + opacity * cover(t) * (np.reshape(colour, (3, 1, 1)) - backdrop(t))


def frame_of(planes, pix_fmt="yuv420p"):
    frame = av.VideoFrame.from_ndarray(np.rint(planes).astype(np.uint8), "yuv444p")
    return frame.reformat(format=pix_fmt)


def planes_of(frame):
    return frame.to_ndarray(format="yuv444p").astype(float)


def shown(made, cover, t, colour=WHITE, opacity=1.0):
    """How much of the thing is where it belongs: 1 for all, 0 for bare backdrop."""
    own, bare = (planes_of(frame_of(each)) for each in (shot(cover, t, colour, opacity), backdrop(t)))
    return ((made - bare) * (own - bare)).sum() / ((own - bare) ** 2).sum()


def strays(made, cover, t):
    """The number of clearly wrong pixels away from the thing."""
    away = ~ndimage.binary_dilation(cover(t) > 0, iterations=4)
    return ((abs(made - backdrop(t)).max(0) > 30) & away)[:, 8:-8].sum()
