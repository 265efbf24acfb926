"""A frame with its motion as one OpenEXR file, whose channels are named and signed as Nuke's are."""

import io

import av
import numpy as np
import OpenEXR

from pelstream.compute.arrays import Array
from pelstream.media.filters import Converter
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import samples
from pelstream.motion.result import Motion


class ExrEncoder:
    """For upright frames of one format. Pictures become linear light, as in any EXR that we write."""

    def __init__(self, frame_format: FrameFormat) -> None:
        self._stored = frame_format.in_format("gbrapf32le" if frame_format.has_alpha else "gbrpf32le")
        self._convert = Converter(frame_format, self._stored)
        self._colour = np.float32 if frame_format.is_float else np.float16

    def __call__(self, frame: av.VideoFrame, forward: Motion | None, backward: Array | None) -> bytes:
        """Vectors point right and down. Those that are lacking are 0."""
        width, height = self._stored.width, self._stored.height
        planes = (samples(each, np.float32)[:, :width] for each in self._convert(frame).planes)
        channels = {name: np.array(plane, self._colour) for name, plane in zip("GBRA", planes, strict=False)}
        none = np.zeros((height, width, 2), np.float32)
        for layer, flow in {"forward": forward.flow if forward else None, "backward": backward}.items():
            right, down = np.moveaxis(none if flow is None else flow, -1, 0)
            channels |= {f"{layer}.u": right.copy(), f"{layer}.v": 0.0 - down}  # Nuke's y runs up
        channels["confidence.Y"] = np.array(forward.confidence if forward else none[..., 0], np.float16)
        channels["occlusion.Y"] = np.array(forward.occlusion if forward else none[..., 0] + 1, np.float16)
        header = {
            "type": OpenEXR.scanlineimage,
            "compression": OpenEXR.ZIPS_COMPRESSION,  # a line at a time, as Nuke reads
            "pixelAspectRatio": float(self._stored.aspect),
        }
        contiguous = {name: np.ascontiguousarray(plane) for name, plane in channels.items()}
        OpenEXR.File(header, contiguous).write(data := io.BytesIO())
        return data.getvalue()
