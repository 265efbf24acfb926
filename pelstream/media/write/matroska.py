"""State what PyAV cannot in a Matroska header: the video's display size, and language tags such as pt-BR.

FFmpeg is given a title with spaces to spare, and the finished header is rewritten at the same length.
"""

import zlib
from collections.abc import Mapping
from fractions import Fraction

from pelstream.media.ebml import ENTRY, LANGUAGE_TAG, children, joined, tracks_span

NAME, VIDEO, VOID, CRC = 0x536E, 0xE0, 0xEC, 0xBF
WIDTH, HEIGHT, SHOWN_WIDTH, SHOWN_HEIGHT, SHOWN_UNIT = 0xB0, 0xBA, 0x54B0, 0x54BA, 0x54B2
PIXELS, RATIO = 0, 3  # units


def room(languages: Mapping[int, str]) -> str:
    """To go after the title of the first track, which is the video."""
    return " " * (32 + sum(8 + len(each) for each in languages.values()))


def _shown(video: bytes, aspect: Fraction) -> bytes:
    own = dict(children(video))  # a stereo pair has a display size already
    width = int.from_bytes(own.get(SHOWN_WIDTH, own[WIDTH])) * aspect
    height, unit = int.from_bytes(own.get(SHOWN_HEIGHT, own[HEIGHT])), PIXELS
    if width.denominator > 1:
        (width, height), unit = (width / height).as_integer_ratio(), RATIO  # type: ignore[assignment]
    sizes = {SHOWN_WIDTH: int(width).to_bytes(4), SHOWN_HEIGHT: height.to_bytes(4), SHOWN_UNIT: bytes([unit])}
    return joined(list((own | sizes).items()))


def completed(head: bytes, aspect: Fraction, languages: Mapping[int, str]) -> bytes:
    """The start of a file that was left `room`. `languages` are by the track's position."""
    (start, end), spare = tracks_span(head), room(languages).encode()
    entries = [dict(children(content)) for kind, content in children(head[start:end]) if kind == ENTRY]
    video = entries[0]
    if title := video.pop(NAME).removesuffix(spare):
        video[NAME] = title
    if aspect != 1:
        video[VIDEO] = _shown(video[VIDEO], aspect)
    for position, language in languages.items():
        entries[position][LANGUAGE_TAG] = language.encode()
    body = joined([(ENTRY, joined(list(each.items()))) for each in entries])
    checksum_length, void_length = 6, 5  # with their IDs and sizes
    body += joined([(VOID, bytes(end - start - len(body) - checksum_length - void_length))], 4)
    return head[:start] + joined([(CRC, zlib.crc32(body).to_bytes(4, "little"))]) + body + head[end:]
