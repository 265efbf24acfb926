"""How likely an interval's new frames are to have a flaw."""

import numpy as np

from pelstream.motion.image.fields import inner
from pelstream.motion.layers.finder import Layers
from pelstream.motion.layers.occlusion import CONFIDENCE
from pelstream.synthesis.fallback.lost import DOUBT, Lost

# Confidence is also low along every edge that hides something, which is mostly painted well.
# So it only orders the intervals in which little or no motion is lost.
CONFIDENCE_WEIGHT = 0.01


def doubt_of(layers: Layers, lost: Lost | None) -> float:
    """From 0 to 1: about the share of the picture whose motion is lost."""
    unsure = np.square(1 - inner(layers.cells.field, layers.cells.width)[CONFIDENCE]).mean()
    share = inner(lost.field, lost.columns)[DOUBT].mean() if lost else 0.0
    return min(float(share + CONFIDENCE_WEIGHT * unsure), 1.0)
