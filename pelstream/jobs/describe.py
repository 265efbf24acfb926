"""Look at an input before any job: its facts, whether its frames repeat, and thumbnails."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import av

from pelstream import values
from pelstream.engine.control import Control
from pelstream.engine.threads import threaded
from pelstream.errors import UsageError
from pelstream.media.errors import explained
from pelstream.media.frame_format import TRANSFER_PQ
from pelstream.media.jpeg import JpegMaker
from pelstream.media.planes import Planes
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.motion.shots.change import ChangeMeter
from pelstream.timing import repeats

THUMBNAILS, THUMBNAIL_SIDE = 12, 320


@dataclass(frozen=True)
class Facts:
    width: int  # as it is shown
    height: int
    rate: float  # the true one, which --factor multiplies
    seconds: float
    depth: int
    hdr: str | None  # PQ or HLG
    fields: str | None  # interlaced or telecined


def length_of(source: InputVideo) -> Fraction:
    """The source's `length`. A bare stream states none, and is counted."""
    stored = source.cadence.stored.rate
    if source.demuxer and not source.demuxer.video.duration and source.duration:
        # That is the whole file's, whose sound may go on. Matroska notes each track's own in a tag.
        tags = {key.upper().partition("-")[0]: value for key, value in source.demuxer.video.metadata.items()}
        with suppress(UsageError):
            return min(values.duration(tags.get("DURATION"), "", values.LONGEST), source.duration)
        return source.duration
    return source.length or source.origin - source.start + (source.count_frames() or 1) / stored


def facts(spec: InputSpec) -> Facts:
    with InputVideo(spec, by_picture=True) as source:
        shown, cadence = source.frame_format.upright().squared(), source.cadence
        hdr = ("PQ" if shown.transfer == TRANSFER_PQ else "HLG") if shown.is_hdr else None
        fields = "interlaced" if source.is_interlaced else None
        if cadence.stored.field or cadence.scan.kind == "telecined":
            fields = "telecined"
        seconds = float(length_of(source))
        return Facts(shown.width, shown.height, float(source.rate), seconds, shown.depth, hdr, fields)


def has_repeats(spec: InputSpec, control: Control) -> bool:
    """Whether frames repeat steadily in the middle or at the start, which may be only a title."""

    def from_place(share: Fraction) -> bool:
        with InputVideo(spec, by_picture=True) as source, explained(f"cannot read {spec.label}"):
            if share and not source.can_seek:
                return False
            planes = Planes(source.frame_format)
            start = source.start + share * length_of(source) if share else None
            meter: ChangeMeter[av.VideoFrame] = ChangeMeter(
                planes.layout.shape, lambda frame: planes.read(frame).grey()
            )
            frames = threaded(islice(source.frames(start), repeats.SAMPLE + 1), control.stop)
            return repeats.is_steady([meter(each.item) for each in frames][1:])

    return from_place(Fraction(1, 2)) or from_place(Fraction(0))


def thumbnails(spec: InputSpec, control: Control) -> Iterator[bytes]:
    """JPEGs from about the middle of each of `THUMBNAILS` equal parts."""
    with InputVideo(spec) as source, explained(f"cannot read {spec.label}"):
        step, jpeg = length_of(source) / THUMBNAILS, JpegMaker(source.frame_format, THUMBNAIL_SIDE)
        times = [source.start + (part + Fraction(1, 2)) * step for part in range(THUMBNAILS)]
        yield from threaded(map(jpeg, source.glimpses(times)), control.stop)
