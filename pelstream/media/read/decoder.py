"""Decode packets, several frames at once where cores are to spare."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import av

from pelstream.compute import cores
from pelstream.limits import MAX_PIXELS
from pelstream.media.side_data import COLOUR_TAGS

THREADS = 4  # each holds frames of its own
MOST_KEPT = 2000  # packets; a longer group of pictures is not gone through again
_THREADED = ("h264", "hevc", "vp9", "prores")


class Decoded(NamedTuple):
    packet: "av.Packet[Any] | None"  # None at the end
    frames: list[av.VideoFrame]
    damaged: bool


def _like(own: av.VideoCodecContext, name: str) -> av.VideoCodecContext:
    other = av.Codec(name, "r").create("video")
    for setting in (*COLOUR_TAGS, "extradata", "width", "height", "reorder_depth"):
        setattr(other, setting, getattr(own, setting))
    if own.name == "prores":  # its tag names the profile
        other.codec_tag = own.codec_tag
    other.options = {"max_pixels": str(MAX_PIXELS)}
    return other


class Decoder:
    """Threads report damage late, and lose the frames around it. So at the first sign of any, the
    packets since the last key frame are decoded again on one thread, as is the rest of the file.
    """

    def __init__(self, video: av.VideoStream, is_file: bool) -> None:
        self._own = self._codec = own = video.codec_context
        own.options = {"max_pixels": str(MAX_PIXELS)}
        own.thread_count = cores.library_threads()
        self._kept: deque[av.Packet[Any]] | None = None
        self._given = float("-inf")  # the time of the last frame given while there were threads
        # FFmpeg's own VP8 and VP9 decoders ignore the alpha that Matroska stores beside each frame.
        library = {"vp8": "libvpx", "vp9": "libvpx-vp9"}.get(own.name)
        has_alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in video.metadata.items())
        well_timed = video.container.format.name.startswith(("mov", "matroska"))
        if has_alpha and library in av.codecs_available:
            self._codec = _like(own, library)
        elif is_file and well_timed and own.name in _THREADED and cores.core_count() >= THREADS:
            own.thread_type, own.thread_count, self._kept = "AUTO", THREADS, deque()

    def forget(self) -> None:
        """After a seek."""
        self._codec.flush_buffers()
        self._given = float("-inf")
        if self._kept:
            self._kept.clear()

    def decode(self, packet: "av.Packet[Any] | None") -> Iterator[Decoded]:
        result = self._try(packet)
        if (kept := self._kept) is None:
            yield result
        elif (
            kept
            and kept[0].is_keyframe
            and (result.damaged or (packet is None and self._lacks(kept, result)))
        ):
            self._codec, self._kept = _like(self._own, self._own.name), None
            for again in map(self._try, (*kept, packet)):
                is_new = again.packet is None or (again.packet.pts or 0) > self._given
                frames = [frame for frame in again.frames if (frame.pts or 0) > self._given]
                yield Decoded(again.packet, frames, again.damaged and (is_new or bool(frames)))
        else:
            self._given = max([self._given, *(frame.pts or 0 for frame in result.frames)])
            if packet is not None:
                self._keep(kept, packet)
            yield result

    def _lacks(self, kept: "deque[av.Packet[Any]]", last: Decoded) -> bool:
        """Whether the last frames fall short. While draining, PyAV passes over errors."""
        owed = {each.pts for each in kept if (each.pts or 0) > self._given and not each.is_discard}
        return bool(owed - {frame.pts for frame in last.frames})

    def _keep(self, kept: "deque[av.Packet[Any]]", packet: "av.Packet[Any]") -> None:
        kept.append(packet)
        shown = (at for at, each in enumerate(kept) if each.is_keyframe and (each.pts or 0) <= self._given)
        for _ in range(max(shown, default=0) if packet.is_keyframe else len(kept) - MOST_KEPT):
            kept.popleft()

    def _try(self, packet: "av.Packet[Any] | None") -> Decoded:
        try:
            frames = self._codec.decode(packet)
        except av.FFmpegError:
            return Decoded(packet, [], True)
        corrupt = (packet is not None and packet.is_corrupt) or any(frame.is_corrupt for frame in frames)
        return Decoded(packet, frames, corrupt)
