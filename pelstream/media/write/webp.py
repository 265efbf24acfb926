"""Write an animated WebP a frame at a time. Each holds only the rectangle that has changed."""

import io
import shutil
import struct
import tempfile
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.errors import PelstreamError
from pelstream.media import webp
from pelstream.media.write.drafts import DraftFile
from pelstream.media.write.encoding import Encoding

LONGEST_DELAY, LARGEST_FILE = 2**24 - 1, 2**32 - 1024  # ms, and bytes


def _changed(before: Array | None, after: Array) -> tuple[slice, slice] | None:
    """Rows and columns. A frame starts at even ones."""
    differs = np.ones(after.shape[:2], bool) if before is None else (before != after).any(axis=2)
    rows, columns = (np.flatnonzero(differs.any(axis=axis)).tolist() for axis in (1, 0))
    return (slice(rows[0] & ~1, rows[-1] + 1), slice(columns[0] & ~1, columns[-1] + 1)) if rows else None


class WebpWriter:
    """The header holds the file's length, so a pipe gets it all at the end, from a temporary file."""

    def __init__(self, draft: DraftFile, chosen: Encoding, rate: Fraction, time_base: Fraction) -> None:
        self._draft, self._chosen, self._timing = draft, replace(chosen, codec="libwebp"), (rate, time_base)
        self._chosen.open(av.Codec("libwebp", "w").create("video"), *self._timing)  # a bad option fails now
        self._file = tempfile.TemporaryFile() if draft.is_stream else draft.open()  # noqa: SIM115
        self._file.write(self._header(0))
        self._start = self._file.tell()
        self._file.write(webp.chunk(b"ANIM", bytes(6)))  # on nothing, for ever
        self._last: Array | None = None
        self._held: tuple[bytes, bytes, int] | None = None  # a frame's place, its picture, and its time
        self._end = 0  # ms

    def _header(self, following: int) -> bytes:
        flags, stored = webp.ANIMATED | webp.ALPHA * self._chosen.transparent, self._chosen.frame_format
        return webp.header(flags, stored.width, stored.height, following)

    def write(self, frame: av.VideoFrame) -> None:
        pixels, start = frame.to_ndarray(format="bgra"), frame.pts or 0
        shown, self._end = (
            round(1000 * ticks * self._timing[1]) for ticks in (start, start + frame.duration)
        )
        if area := _changed(self._last, pixels):
            part, self._last = np.ascontiguousarray(pixels[area]), pixels
            self._put(shown)
            place = webp.numbers(area[1].start // 2, area[0].start // 2, part.shape[1] - 1, part.shape[0] - 1)
            self._held = place, self._encoded(part), shown

    def _encoded(self, pixels: Array) -> bytes:
        stored = replace(
            self._chosen.frame_format, width=pixels.shape[1], height=pixels.shape[0], pix_fmt="bgra"
        )
        encoder = av.Codec("libwebp", "w").create("video")
        replace(self._chosen, frame_format=stored).open(encoder, *self._timing)
        (still,) = *encoder.encode(av.VideoFrame.from_ndarray(pixels, "bgra")), *encoder.encode(None)
        found = webp.chunks(io.BytesIO(bytes(still)[webp.FIRST_CHUNK :]))
        return b"".join(webp.chunk(kind, content) for kind, content in found if kind in webp.PICTURE)

    def _put(self, until: int) -> None:
        if self._held:
            place, picture, shown = self._held
            delay = webp.numbers(min(until - shown, LONGEST_DELAY))
            if self._file.tell() + len(picture) > LARGEST_FILE:
                raise PelstreamError("a WebP file can hold at most 4 GB; choose a video format")
            self._file.write(webp.chunk(b"ANMF", place + delay + struct.pack("B", webp.REPLACES) + picture))

    def close(self, hurry: bool, whole: bool) -> None:
        with self._file as file:
            self._put(self._end)
            header = self._header(file.tell() - self._start)
            file.seek(0)
            file.write(header)
            if self._draft.is_stream:
                file.seek(0)
                with self._draft.open() as pipe:
                    shutil.copyfileobj(file, pipe)

    def abandon(self) -> None:
        self._file.close()
