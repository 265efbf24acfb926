"""When a stream's pictures were really taken: its rate, its fields, and any pulldown."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice

import av

from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import Planes
from pelstream.media.read import fields
from pelstream.media.read.normalize import Frames, uniform
from pelstream.media.read.timestamps import emptying
from pelstream.motion.shots.change import ChangeMeter
from pelstream.timing import pulldown
from pelstream.timing.cadence import REACH
from pelstream.timing.rate import FrameRate
from pelstream.timing.scan import CYCLE, SAMPLE, Scan
from pelstream.timing.times import Timed


@dataclass(frozen=True)
class Cadence:
    """Without `by_picture`, each stored frame stays one frame, for jobs that count them."""

    stored: FrameRate
    scan: Scan
    by_picture: bool

    @property
    def rate(self) -> Fraction:
        """The rate that --factor multiplies. For interlaced video it is that of frames, not fields."""
        return self.stored.rate * (Fraction(4, 5) if self._decimates else 1)

    @property
    def context(self) -> int:
        """How many frames on either side bear on a picture and its time."""
        return REACH if self.stored.field else 2 * CYCLE if self._decimates else 0

    @property
    def _decimates(self) -> bool:
        return self.by_picture and self.scan.kind == "telecined"

    def pictures(
        self, frames: Iterable[Timed[av.VideoFrame]], frame_format: FrameFormat, origin: Fraction
    ) -> Frames:
        """Whole pictures of one format, each at its true time. `origin` is the stream's first time."""
        rate, field = self.stored
        half = 1 / (2 * rate) if self.by_picture else None
        pictures = fields.whole_pictures(uniform(frames, frame_format), frame_format, self.scan, half)
        if field:
            pictures = pulldown.undo_soft(pictures, field, self.rate, origin)
        if not self._decimates:
            return pictures
        planes = Planes(frame_format)
        meter: ChangeMeter[av.VideoFrame] = ChangeMeter(
            planes.layout.shape, lambda frame: planes.read(frame).grey()
        )
        return pulldown.undo_hard(pictures, meter, rate, origin)


def scan_of_start(
    frames: Iterator[av.VideoFrame], asked: str, rate: Fraction
) -> tuple[Scan, Iterator[av.VideoFrame]]:
    """Judge a stream that cannot be read twice by its first frames, and hand all frames back."""
    seen = list(islice(frames, 1))
    if asked in ("interlaced", "telecined") or (asked == "auto" and seen[0].interlaced_frame):
        seen += islice(frames, SAMPLE - 1)
        return fields.scan_of([seen], asked, rate), chain(emptying(seen), frames)
    return fields.scan_of([], asked, rate), chain(emptying(seen), frames)
