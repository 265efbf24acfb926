"""Where things are as time passes. A pose maps a time, in frames, to a 3x3 matrix from a thing's pixels."""

from collections.abc import Callable

import numpy as np

WIDTH, HEIGHT = 640, 384
FILMED = np.arange(6) - 2.5  # the times of the real frames


def move(x, y):
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1.0]])


def rotation(angle, across=1.0, down=1.0):
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos * across, -sin * down, 0], [sin * across, cos * down, 0], [0, 0, 1.0]])


def spread(random, low, high):
    """A number whose logarithm is uniform."""
    return np.exp(random.uniform(np.log(low), np.log(high)))


def wave(random, size, pace):
    """A smooth, irregular swing of about `size`, at `pace` radians a frame."""
    paces, starts = pace * np.array([1, random.uniform(1.4, 2.3)]), random.uniform(0, 7, 2)
    return lambda t: size * (np.sin(paces * t + starts) @ (0.8, 0.3))


def faded(values):
    """One value for each real frame, and a cross-fade between."""
    return lambda t: np.interp(t, FILMED, values)


def heading(random, speed):
    angle = (
        random.normal(0, 0.45) + np.pi * random.integers(2)
        if random.random() < 0.75
        else random.uniform(0, 7)
    )
    return speed * np.array([np.cos(angle), np.sin(angle)])


def ripple(random, size):
    grids, pace = random.normal(0, size, (2, 5, 5, 2)).astype(np.float32), random.uniform(0.4, 1.6)
    return lambda t: grids[0] * np.float32(np.sin(pace * t)) + grids[1] * np.float32(np.cos(pace * t))


def centred(mask):
    return move(-mask.shape[1] / 2, -mask.shape[0] / 2)


def placed(pose, offset):
    return lambda t: pose(t) @ offset


def jointed(random, parent, offset, rest, vigour, pace):
    swing, stretch = wave(random, vigour, pace), wave(random, 0.5 * vigour * random.random(), pace)
    return lambda t: parent(t) @ offset @ rotation(rest + swing(t), np.exp(stretch(t)))


def travel(random, speed, sway, pace):
    start, velocity = random.uniform(0.15, 0.85, 2) * (WIDTH, HEIGHT), heading(random, speed)
    across, down = wave(random, sway, pace), wave(random, sway, pace)
    return lambda t: move(*(start + velocity * t + (across(t), down(t))))


def rebound(random: np.random.Generator, speed: float) -> Callable[[float], np.ndarray]:
    """A path that turns back at a real frame. Between two, no frame would show where it did."""
    path, back = travel(random, speed * random.uniform(0, 0.5), 0, 1), heading(random, speed)
    moment = random.choice(FILMED[1:-1])
    return lambda t: move(*(back * abs(t - moment))) @ path(t)
