"""Store a place in the box that Android and Apple write and read. In MP4, FFmpeg has only 3GPP's.

FFmpeg is given a handler's name with spaces to spare, and the finished index is rewritten at the same
length, so that no frame moves.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

from pelstream.media.write.template import box

ROOM = " " * 96
LONGEST = 64  # bytes of ISO 6709 text, which leaves room for the boxes around it
XYZ, ENGLISH = b"\xa9xyz", 0x15C7
_NAME_AT = 24  # in a handler's box


def _children(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while at + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, at)
        yield kind, data[at + 8 : at + size]
        at += max(size, 8)


def _without_room(kind: bytes, content: bytes) -> bytes:
    if kind in (b"trak", b"mdia"):
        content = b"".join(_without_room(*each) for each in _children(content))
    elif kind == b"hdlr" and content.removesuffix(b"\0").endswith(ROOM.encode()):
        name = content[_NAME_AT:].replace(ROOM.encode(), b"")
        # MP4 ends the name with a zero, and QuickTime begins it with its length.
        content = content[:_NAME_AT] + (name if name.endswith(b"\0") else bytes([len(name) - 1]) + name[1:])
    return box(kind, content)


def store(path: Path, place: str) -> None:
    with path.open("rb+") as file:
        while (header := file.read(8))[4:] != b"moov":
            if len(header) < 8 or int.from_bytes(header[:4]) < 8:
                return
            file.seek(int.from_bytes(header[:4]) - 8, 1)
        at, old = file.tell(), file.read(int.from_bytes(header[:4]) - 8)
        data, text = dict(_children(old)).get(b"udta", b""), place.encode()
        if XYZ not in dict(_children(data)):
            data = box(XYZ, struct.pack(">HH", len(text), ENGLISH), text) + data
        new = b"".join(_without_room(*each) for each in _children(old) if each[0] != b"udta") + box(
            b"udta", data
        )
        if len(old) - len(new) >= 8:
            file.seek(at)
            file.write(new + box(b"free", bytes(len(old) - len(new) - 8)))
