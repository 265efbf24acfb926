"""What the painter works out of each picture by itself."""

from dataclasses import dataclass

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.buffers import Buffers
from pelstream.motion.image.fields import Area
from pelstream.synthesis import detail
from pelstream.synthesis.picture import Layout, Picture, pad, padded_shape
from pelstream.synthesis.still import bars
from pelstream.synthesis.transparency import matted


@dataclass(slots=True)
class Padded:
    picture: Picture
    shown: Picture  # itself, or as it looks through its transparency; see `transparency`
    planes: Array  # of that; see `pad`
    lit: Area
    detail: Array  # see `detail.measure`
    packed: Array | None = (
        None  # see `refine.scene`. Calm footage never needs it, so it is filled in on demand
    )


class Padder:
    def __init__(self, layout: Layout, with_detail: bool) -> None:
        self._layout, cells = layout, detail.cells_of(layout) if with_detail else (0, 0)
        self._buffers = Buffers((padded_shape(layout), layout.dtype), (cells, np.float32))

    def pad(self, picture: Picture) -> Padded:
        layout, (planes, means) = self._layout, self._buffers.take()
        pad(shown := matted(picture), planes)
        if means.size:
            detail.measure(planes[0], detail.cap_of(layout), means, 0, len(means))
        return Padded(
            picture, shown, planes, bars.lit_area(planes[0], layout.width, layout.height, layout.peak), means
        )
