"""How likely an interval's new frames are to have a flaw, from the confidence that the estimator left."""

from typing import Any

import numpy as np

from pelstream.motion.image.fields import inner
from pelstream.motion.layers.occlusion import CONFIDENCE
from pelstream.synthesis.interval import Interval


def doubt_of(interval: Interval[Any]) -> float | None:
    """From 0 to 1. None if it is held, or nothing was rated."""
    if not (layers := interval.layers[1]):
        return None
    return float(np.square(1 - inner(layers.cells.field, layers.cells.width)[CONFIDENCE]).mean())
