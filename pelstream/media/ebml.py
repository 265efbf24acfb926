"""Read and write the elements of a Matroska header, by RFC 9559."""

import mmap
from collections.abc import Iterator

SEGMENT, TRACKS, ENTRY, LANGUAGE_TAG = 0x18538067, 0x1654AE6B, 0xAE, 0x22B59D


def spans(data: bytes | mmap.mmap, at: int = 0) -> Iterator[tuple[int, int, int]]:
    """Each element's ID, and where its content starts and ends."""
    while at < len(data):
        size_at = at + 9 - data[at].bit_length()
        length = 9 - data[size_at].bit_length()
        start = size_at + length
        if size_at - at > 4 or length > 8:
            raise ValueError("no element begins here")
        end = start + int.from_bytes(data[size_at:start]) - (1 << 7 * length)
        yield int.from_bytes(data[at:size_at]), start, end
        at = end


def children(data: bytes) -> list[tuple[int, bytes]]:
    return [(kind, data[start:end]) for kind, start, end in spans(data)]


def joined(children: list[tuple[int, bytes]], length: int = 0) -> bytes:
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


def tracks_span(data: bytes | mmap.mmap) -> tuple[int, int]:
    inside = next(start for kind, start, _ in spans(data) if kind == SEGMENT)
    return next((start, end) for kind, start, end in spans(data, inside) if kind == TRACKS)


def language_tags(path: str) -> list[str]:
    """Each track's, such as pt-BR, or "". FFmpeg reads only the older code of three letters."""
    try:
        with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            entries = [
                content for kind, content in children(data[slice(*tracks_span(data))]) if kind == ENTRY
            ]
        return [dict(children(each)).get(LANGUAGE_TAG, b"").rstrip(b"\0").decode("ascii") for each in entries]
    except (OSError, ValueError, IndexError, StopIteration):  # FFmpeg gets past more damage than we do
        return []
