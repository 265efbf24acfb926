"""Give a GIF one palette, made for the whole clip. One for each frame would flicker."""

import pickle
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import av
import av.filter
import numpy as np

from pelstream.media.filters import drain, link, new_graph, push_as, video_graph, video_source
from pelstream.media.frame_format import FrameFormat


class Paletter:
    """Takes BGRA frames, and holds them in a nameless file in `folder` until all their colours are known."""

    def __init__(self, frame_format: FrameFormat, folder: Path) -> None:
        self._frame_format, self._count = frame_format, 0
        self._census = video_graph(frame_format, [("palettegen", "")])
        self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def add(self, frame: av.VideoFrame) -> None:
        push_as(self._census, frame, self._count)
        list(drain(self._census))
        pixels = zlib.compress(np.ascontiguousarray(frame.to_ndarray()).data, 1)
        pickle.dump((pixels, frame.pts, frame.duration), self._spool)
        self._count += 1

    def frames(self) -> Iterator[av.VideoFrame]:
        """All that were added, in 256 colours, with their times but no time base."""
        self._census.push(None)
        palette, graph, own = self._census.vpull(), new_graph(), self._frame_format
        pictures, colours = (video_source(graph, each) for each in (own, replace(own, width=16, height=16)))
        use = graph.add("paletteuse", "diff_mode=rectangle")
        pictures.link_to(use, 0, 0)
        colours.link_to(use, 0, 1)
        link(graph, use, [("buffersink", "")])
        graph.configure()
        palette.pts = 0
        colours.push(palette)
        colours.push(None)
        with self._spool:
            self._spool.seek(0)
            for _ in range(self._count):
                pixels, pts, duration = pickle.load(self._spool)
                image = np.frombuffer(zlib.decompress(pixels), np.uint8).reshape(own.height, own.width, 4)
                frame = own.tag(av.VideoFrame.from_ndarray(image, "bgra"))
                frame.pts, frame.duration = pts, duration
                pictures.push(frame)
                yield from drain(graph)
        pictures.push(None)
        yield from drain(graph)
