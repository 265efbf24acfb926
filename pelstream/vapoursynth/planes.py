"""Turn VapourSynth's frames into pictures, and back."""

from collections.abc import Callable

import numpy as np
import vapoursynth as vs
from numpy.lib.stride_tricks import as_strided

from pelstream.compute.arrays import Array
from pelstream.errors import UsageError
from pelstream.synthesis.picture import Layout, Picture, finite


class Planes:
    """For the frames of one clip. Chroma that the painter cannot take as it is goes through a finer grid."""

    def __init__(self, clip: vs.VideoNode) -> None:
        self._format = kind = clip.format
        is_float, rgb = kind.sample_type == vs.FLOAT, kind.color_family == vs.RGB
        if not is_float and kind.bits_per_sample > 16:
            raise UsageError(f"{kind.name} has too many bits; pass a clip of 8 to 16 bits, or of floats")
        chroma_rows = (2 if kind.subsampling_h else 1) if kind.subsampling_w else 0
        self.layout = Layout(
            clip.width,
            clip.height,
            32 if is_float else kind.bits_per_sample,
            1 if chroma_rows else kind.num_planes,
            chroma_rows,
            rgb,
        )
        self._order = (1, 2, 0) if rgb else tuple(range(kind.num_planes))
        self._down = (1 << kind.subsampling_h) // (chroma_rows or 1)
        self._across = (1 << kind.subsampling_w) // (2 if chroma_rows else 1)
        self._neutral = 0.5 if is_float and not rgb else 0  # VapourSynth's float chroma is centred on 0

    def read(self, frame: vs.VideoFrame) -> Picture:
        """A copy: a frame's memory is the core's, which may be gone before we are."""
        planes = [np.array(frame[index], self.layout.dtype) for index in self._order]
        if self.layout.depth == 32:
            planes = list(map(finite, planes))
        return Picture(self.layout, (planes[0], *map(self._refined, planes[1:])))

    def painted(self, paint: Callable[[Picture | None], Picture | None]) -> vs.VideoFrame | None:
        """A new frame, unless `paint` gives no picture. It is lent the frame's own memory if that will do."""
        frame = vs.core.create_video_frame(self._format, self.layout.width, self.layout.height)
        targets = [np.asarray(frame[index]) for index in self._order]
        if self._down * self._across == 1 and self._format.sample_type == vs.INTEGER:
            rows = (as_strided(each, (len(each), each.strides[0] // each.itemsize)) for each in targets)
            return frame if paint(Picture(self.layout, tuple(rows))) else None
        if not (picture := paint(None)):
            return None
        for target, plane in zip(
            targets, (picture.planes[0], *map(self._restored, picture.planes[1:])), strict=True
        ):
            target[:] = finite(plane) if target.dtype == np.float16 else plane
        return frame

    def _refined(self, chroma: Array) -> Array:
        if self._down * self._across > 1:
            chroma = chroma.repeat(self._down, 0).repeat(self._across, 1)
        return chroma + self._neutral if self._neutral else chroma

    def _restored(self, chroma: Array) -> Array:
        if self._down * self._across > 1:
            chroma = chroma.reshape(len(chroma) // self._down, self._down, -1, self._across).mean((1, 3))
            chroma = chroma if self.layout.depth == 32 else np.rint(chroma)
        return chroma - self._neutral if self._neutral else chroma
