"""The paper's measures of a flow's quality (section 6)."""

import math
from dataclasses import dataclass

import numpy as np

from pelstream.compute.jit import inline, kernel
from pelstream.motion.fields import Array

UNKNOWN = 1e8  # in ground truth, a larger component marks a pixel whose motion is not known
_FAR = 1e6  # px; positions are held within this, so that they fit an integer


@inline
def bilinear(image: Array, x: float, y: float) -> tuple[float, float, float]:
    """The bilinear surface's value and its slopes in x and y. Outside, the edge continues."""
    x, y = min(x, _FAR) if x > -_FAR else -_FAR, min(y, _FAR) if y > -_FAR else -_FAR
    column, row = math.floor(x), math.floor(y)
    right, down = x - column, y - row
    last_row, last_column = image.shape[0] - 1, image.shape[1] - 1
    x0, x1 = min(max(column, 0), last_column), min(max(column + 1, 0), last_column)
    y0, y1 = min(max(row, 0), last_row), min(max(row + 1, 0), last_row)
    upper, lower = float(image[y0, x0]), float(image[y1, x0])
    upper_slope, lower_slope = float(image[y0, x1]) - upper, float(image[y1, x1]) - lower
    upper, lower = upper + right * upper_slope, lower + right * lower_slope
    return upper + down * (lower - upper), upper_slope + down * (lower_slope - upper_slope), lower - upper


@inline
def observe(
    first: Array, second: Array, anchor: float, x: int, y: int, dx: float, dy: float
) -> tuple[float, float, float]:
    """One pixel's DFD (equation 1) and its row of G (equation 3).

    With `anchor` 1 the pixel lies on the later frame, as in the paper; with 0, on the earlier.
    """
    if anchor == 0:
        after, slope_x, slope_y = bilinear(second, x + dx, y + dy)
        return after - first[y, x], -slope_x, -slope_y
    before, slope_x, slope_y = bilinear(first, x - anchor * dx, y - anchor * dy)
    if anchor == 1:
        return second[y, x] - before, -slope_x, -slope_y
    rest = 1 - anchor
    after, later_x, later_y = bilinear(second, x + rest * dx, y + rest * dy)
    return after - before, -anchor * slope_x - rest * later_x, -anchor * slope_y - rest * later_y


@kernel
def _fill_dfd(first: Array, second: Array, flow: Array, anchor: float, dfd: Array) -> None:
    for y in range(dfd.shape[0]):
        for x in range(dfd.shape[1]):
            dfd[y, x] = observe(first, second, anchor, x, y, flow[y, x, 0], flow[y, x, 1])[0]


def displaced_difference(first: Array, second: Array, flow: Array, anchor: float) -> Array:
    """The DFD of every pixel, for a flow (height, width, 2) on the grid at time `anchor`."""
    dfd = np.empty(first.shape, np.float32)
    _fill_dfd(first, second, flow, float(anchor), dfd)
    return dfd


@dataclass(frozen=True)
class Compensation:
    """Squared differences with and without motion compensation. Add them to span frames."""

    plain: float = 0.0
    displaced: float = 0.0
    pixels: int = 0

    @classmethod
    def measure(cls, first: Array, second: Array, dfd: Array) -> "Compensation":
        plain = np.square(second.astype(np.float32) - first).sum(dtype=np.float64)
        return cls(float(plain), float(np.square(dfd).sum(dtype=np.float64)), dfd.size)

    def __add__(self, other: "Compensation") -> "Compensation":
        return Compensation(
            self.plain + other.plain, self.displaced + other.displaced, self.pixels + other.pixels
        )

    @property
    def mean_squared_dfd(self) -> float:
        """Equation 19."""
        return self.displaced / self.pixels

    @property
    def imc(self) -> float:
        """Improvement in motion compensation, in dB (equations 20 and 22). Infinite with no DFD."""
        if self.displaced == 0:
            return math.inf
        return 10 * math.log10(self.plain / self.displaced) if self.plain else -math.inf


class FlowError:
    """Gathers the errors of flows against the truth, leaving out pixels of unknown motion."""

    def __init__(self) -> None:
        self._sums, self.pixels = np.zeros(5), 0

    def add(self, flow: Array, truth: Array) -> None:
        known = (abs(truth) < UNKNOWN).all(axis=-1)
        error = truth[known].astype(np.float64) - flow[known]
        self._sums += [*np.square(error).sum(axis=0), *error.sum(axis=0), np.hypot(*error.T).sum()]
        self.pixels += len(error)

    def means(self) -> dict[str, float]:
        """MSE (equations 15 and 16), bias (17 and 18) and endpoint error, in pixels."""
        names = ("mse_x", "mse_y", "bias_x", "bias_y", "endpoint_error")
        return dict(zip(names, map(float, self._sums / self.pixels), strict=True))


def psnr(mean_squared_error: float, peak: float = 255) -> float:
    return 10 * math.log10(peak**2 / mean_squared_error) if mean_squared_error else math.inf
