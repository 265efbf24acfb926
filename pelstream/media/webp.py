"""The chunks of a WebP file (RFC 9649). libwebp's own calls for animations hold a whole file in memory."""

import os
import struct
from collections.abc import Iterator
from typing import IO

ANIMATED, ALPHA = 0x02, 0x10  # flags of the VP8X chunk
DISPOSED, REPLACES = 1, 2  # flags of a frame
FIRST_CHUNK = 12  # bytes into a file
PICTURE = b"ALPH", b"VP8 ", b"VP8L"


def numbers(*values: int) -> bytes:
    return b"".join(value.to_bytes(3, "little") for value in values)


def numbers_in(data: bytes) -> list[int]:
    return [int.from_bytes(data[at : at + 3], "little") for at in range(0, len(data), 3)]


def chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack("<4sI", kind, len(content)) + content + bytes(len(content) % 2)


def chunks(file: IO[bytes], most: int | None = None) -> Iterator[tuple[bytes, bytes]]:
    """From where the file stands: each one's kind, and `most` bytes of its content or all."""
    while len(header := file.read(8)) == 8:
        kind, size = struct.unpack("<4sI", header)
        content = file.read(min(size, most or size))
        file.seek(size + size % 2 - len(content), os.SEEK_CUR)
        yield kind, content


def header(flags: int, width: int, height: int, following: int) -> bytes:
    """Of an extended file, in which so many bytes follow it."""
    canvas = chunk(b"VP8X", struct.pack("<I", flags) + numbers(width - 1, height - 1))
    return struct.pack("<4sI4s", b"RIFF", 4 + len(canvas) + following, b"WEBP") + canvas
