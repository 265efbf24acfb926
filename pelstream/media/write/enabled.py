"""Leave tracks of an MP4 or MOV file switched off. FFmpeg switches on the first of each kind."""

import mmap
from collections.abc import Collection, Iterator

ENABLED, FLAGS_AT = 1, 3  # in a track's header


def _boxes(data: bytearray | mmap.mmap, kind: bytes, at: int, end: int) -> Iterator[tuple[int, int]]:
    """Where the content of each box of a `kind` starts and ends."""
    while at + 8 <= end and (size := int.from_bytes(data[at : at + 4])) >= 8:
        if data[at + 4 : at + 8] == kind:
            yield at + 8, at + size
        at += size


def switch_off(data: bytearray | mmap.mmap, tracks: Collection[int]) -> bool:
    """By their positions, in a file whose index comes first. Gives whether `data` holds the index."""
    if not (index := next(_boxes(data, b"moov", 0, len(data)), None)) or index[1] > len(data):
        return False
    for position, track in enumerate(_boxes(data, b"trak", *index)):
        if position in tracks:
            data[next(_boxes(data, b"tkhd", *track))[0] + FLAGS_AT] &= ~ENABLED
    return True
