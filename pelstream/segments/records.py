"""What each segment should hold, and whether it does."""

import hashlib
import json
from contextlib import closing
from dataclasses import asdict, dataclass
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av

from pelstream.errors import PelstreamError
from pelstream.media.read.demuxer import Demuxer, packets_of
from pelstream.media.specs import InputSpec
from pelstream.media.write.drafts import DraftFile, drafting, sync
from pelstream.timing.times import ROUNDING

VERSION = 2  # of the work folder
PREFIX = "record-"


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_json(path: Path, content: dict[str, object]) -> None:
    with drafting(DraftFile(str(path), overwrite=True)) as draft:
        draft.write_text(json.dumps({"version": VERSION, **content}, indent=1))
        sync(draft)


@dataclass(frozen=True)
class Record:
    """Written beside a segment, before that gets its name."""

    first: int  # its first output frame
    frames: int
    sha256: str
    doubts: list[tuple[int, float]] | None = None  # see `Doubts`. None if no report was asked for

    @staticmethod
    def path(segment: Path) -> Path:
        return segment.with_name(f"{PREFIX}{segment.stem.removeprefix('segment-')}.json")

    @classmethod
    def of(
        cls, file: Path, first: int, frames: int, doubts: list[tuple[int, float]] | None = None
    ) -> "Record":
        return cls(first, frames, _sha256(file), doubts)

    def save(self, segment: Path) -> None:
        write_json(self.path(segment), asdict(self))

    @classmethod
    def verified(cls, segment: Path, ticks: range) -> "Record | None":
        """The record of a segment that is still what was rendered for these output frames."""
        try:
            stored = json.loads(cls.path(segment).read_bytes())
            listed = stored.get("doubts")
            doubts = listed and [(int(tick), float(doubt)) for tick, doubt in listed]
            record = cls(stored["first"], stored["frames"], stored["sha256"], doubts)
            fits = record.first == ticks.start and 0 <= record.frames <= ticks.stop - ticks.start
            return record if fits and record.sha256 == _sha256(segment) else None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None


def setup_of(segment: Path) -> tuple[object, ...] | None:
    """All that a decoder is told once, and so must be the same for the segments of one file."""
    try:
        with closing(Demuxer(InputSpec(str(segment)))) as demuxer:
            codec = demuxer.video.codec_context
            alpha = "alpha_mode" in map(str.lower, demuxer.video.metadata)
            return codec.name, codec.width, codec.height, codec.pix_fmt, codec.extradata, alpha
    except PelstreamError:
        return None


def decodes_whole(segment: Path, frames: int, rate: Fraction) -> bool:
    """For a segment with no record: whether it has just that many frames, all sound, at that rate."""
    times = []
    try:
        with closing(Demuxer(InputSpec(str(segment)))) as demuxer:
            video = demuxer.video
            video.codec_context.options = {"err_detect": "crccheck+bitstream+buffer+explode"}
            for packet in chain(packets_of(demuxer.container, video), [None]):
                for frame in video.decode(packet):
                    if frame.is_corrupt or frame.pts is None or (packet is not None and packet.is_corrupt):
                        return False
                    times.append(frame.pts * (video.time_base or 0))
    except (PelstreamError, av.FFmpegError):
        return False
    return len(times) == frames and all(
        abs(time - times[0] - n / rate) <= ROUNDING for n, time in enumerate(times)
    )
