"""State a Matroska track's display size, which PyAV cannot. Without one, players take pixels to be square.

FFmpeg is given a title with spaces to spare, and the finished header is rewritten at the same length.
The elements are those of RFC 9559.
"""

import zlib
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import IO

ROOM = " " * 32
HEADER_BYTES = 1 << 20
SEGMENT, TRACKS, ENTRY, NAME, VIDEO, VOID, CRC = 0x18538067, 0x1654AE6B, 0xAE, 0x536E, 0xE0, 0xEC, 0xBF
WIDTH, HEIGHT, SHOWN_WIDTH, SHOWN_HEIGHT, SHOWN_UNIT = 0xB0, 0xBA, 0x54B0, 0x54BA, 0x54B2
PIXELS, RATIO = 0, 3  # units


def _spans(data: bytes, at: int = 0) -> Iterator[tuple[int, int, int]]:
    """Each element's ID, and where its content starts and ends."""
    while at < len(data):
        size_at = at + 9 - data[at].bit_length()
        length = 9 - data[size_at].bit_length()
        start = size_at + length
        end = start + int.from_bytes(data[size_at:start]) - (1 << 7 * length)
        yield int.from_bytes(data[at:size_at]), start, end
        at = end


def _children(data: bytes) -> list[tuple[int, bytes]]:
    return [(kind, data[start:end]) for kind, start, end in _spans(data)]


def _joined(children: list[tuple[int, bytes]], length: int = 0) -> bytes:
    """Each size takes `length` bytes, or as few as it can."""
    parts = []
    for kind, content in children:
        count = length or -(-(len(content) + 1).bit_length() // 7)
        parts += [
            kind.to_bytes(-(-kind.bit_length() // 8)),
            (len(content) | 1 << 7 * count).to_bytes(count),
            content,
        ]
    return b"".join(parts)


def _shown(video: bytes, aspect: Fraction) -> bytes:
    own = dict(_children(video))  # a stereo pair has a display size already
    width = int.from_bytes(own.get(SHOWN_WIDTH, own[WIDTH])) * aspect
    height, unit = int.from_bytes(own.get(SHOWN_HEIGHT, own[HEIGHT])), PIXELS
    if width.denominator > 1:
        (width, height), unit = (width / height).as_integer_ratio(), RATIO  # type: ignore[assignment]
    sizes = {SHOWN_WIDTH: int(width).to_bytes(4), SHOWN_HEIGHT: height.to_bytes(4), SHOWN_UNIT: bytes([unit])}
    return _joined(list((own | sizes).items()))


def with_aspect(head: bytes, aspect: Fraction) -> bytes:
    """The start of a file, whose first track is video with `ROOM` after its title."""
    inside = next(start for kind, start, _ in _spans(head) if kind == SEGMENT)
    start, end = next((start, end) for kind, start, end in _spans(head, inside) if kind == TRACKS)
    tracks = [each for each in _children(head[start:end]) if each[0] != CRC]
    entry = [
        (
            kind,
            _shown(content, aspect)
            if kind == VIDEO
            else content.removesuffix(ROOM.encode() * (kind == NAME)),
        )
        for kind, content in _children(tracks[0][1])
        if (kind, content) != (NAME, ROOM.encode())
    ]
    body = _joined([(ENTRY, _joined(entry)), *tracks[1:]])
    checksum_length, void_length = 6, 5  # with their IDs and sizes
    body += _joined([(VOID, bytes(end - start - len(body) - checksum_length - void_length))], 4)
    return head[:start] + _joined([(CRC, zlib.crc32(body).to_bytes(4, "little"))]) + body + head[end:]


def state_aspect(path: Path, aspect: Fraction) -> None:
    with path.open("rb+") as file:
        head = with_aspect(file.read(HEADER_BYTES), aspect)
        file.seek(0)
        file.write(head)


class AspectPipe:
    """For FFmpeg to write to. With a buffer of HEADER_BYTES, the whole header comes in its first write."""

    def __init__(self, pipe: IO[bytes], aspect: Fraction) -> None:
        self._pipe, self._aspect, self._started = pipe, aspect, False

    def write(self, data: bytes) -> int:
        self._pipe.write(data if self._started else with_aspect(data, self._aspect))
        self._pipe.flush()
        self._started = True
        return len(data)
