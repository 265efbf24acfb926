"""The paper's measures of a flow's quality (section 6)."""

import math
from dataclasses import dataclass

import numpy as np

from pelstream.compute.arrays import Array

UNKNOWN = 1e8  # in ground truth, a larger component marks a pixel whose motion is not known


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
