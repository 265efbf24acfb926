"""Raw video has no header, so anything at all can be read as it. Refuse what plainly is something else."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

import av

from pelstream.errors import UsageError
from pelstream.limits import MAX_PIXELS
from pelstream.media.names import as_url
from pelstream.media.specs import STANDARD_STREAM, InputSpec

SUFFIXES = (".yuv", ".rgb", ".qcif", ".cif")
TEXT_ART = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg would draw any file as these
HEAD = 16  # bytes
# How the usual containers and images begin. Samples could hardly spell these by chance.
_SIGNATURES = re.compile(
    rb"....(ftyp|moov|mdat|wide)|\x1a\x45\xdf\xa3|YUV4MPEG2|RIFF|nut/mult|FLV\x01|OggS|GIF8[79]a|\x89PNG|DKIF"
    rb"|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif)|(....)?\x47\x40[\x00\x11]\x10\x00|\0\0\x01\xba|\x06\x0e\x2b\x34"
    rb"|\x30\x26\xb2\x75|\0\0\0\x01(\x67[\x42\x4d\x64]|\x40\x01\x0c|\x09.\0\0\0\x01)",
    re.DOTALL,
)


def refusal(spec: InputSpec) -> UsageError:
    flag, other = (
        ("--size", "size, give --resize") if spec.size else ("--input-pix-fmt", "format, give --pix-fmt")
    )
    return UsageError(f"{flag} describes raw video, and {spec.label} is not raw; to change its {other}")


class Pipe:
    """One whose first bytes have been looked at."""

    def __init__(self, spec: InputSpec) -> None:
        own = spec.name != STANDARD_STREAM
        self._file = open(spec.name if own else sys.stdin.fileno(), "rb", buffering=0, closefd=own)  # noqa: SIM115
        self._head = b""
        while len(self._head) < HEAD and (more := self._file.read(HEAD - len(self._head))):
            self._head += more
        if _SIGNATURES.match(self._head):
            raise refusal(spec)

    def read(self, size: int) -> bytes:
        head, self._head = self._head, b""
        return head or self._file.read(size)


def check(spec: InputSpec, url: str | None = None, options: dict[str, str] | None = None) -> None:
    """For a file, or for a `url` that can be opened twice."""
    if url is None:
        with open(spec.name, "rb") as file:
            if _SIGNATURES.match(file.read(HEAD)):
                raise refusal(spec)
    if Path(spec.name.partition("?")[0] if url else spec.name).suffix.lower() in SUFFIXES:
        return
    options = {"max_pixels": str(MAX_PIXELS), "pattern_type": "none"} | (options or {})
    with suppress(av.FFmpegError), av.open(url or as_url(spec.name), options=options) as container:
        # FFmpeg takes some noise for a stream, but then finds no picture in it.
        found = any(each.codec_context and each.codec_context.pix_fmt for each in container.streams.video)
        if found and container.format.name not in TEXT_ART and next(container.decode(video=0), None):
            raise refusal(spec)


def is_pipe(spec: InputSpec) -> bool:
    return spec.name == STANDARD_STREAM or (os.path.exists(spec.name) and not os.path.isfile(spec.name))
