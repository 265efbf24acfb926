"""Divide a job's output frames into segments."""

import logging
import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from pelstream.engine.control import Control, Interrupted
from pelstream.jobs.schedule import Schedule
from pelstream.media.read.demuxer import Demuxer
from pelstream.media.read.survey import MAX_REORDER
from pelstream.media.read.timestamps import CLOCK_JUMP
from pelstream.media.read.video import InputVideo
from pelstream.timing.times import as_fraction

log = logging.getLogger(__name__)

WANTED_SEGMENTS = 12
SHORTEST, LONGEST = Fraction(2), Fraction(60)  # seconds of output; each segment costs a seek and a key frame
MOST_SEGMENTS = 10_000
MOST_WITHOUT_SEEKING = 8  # each of those decodes all that comes before it


@dataclass(frozen=True)
class Plan:
    starts: tuple[int, ...]  # each segment's first output frame; the last runs to the end
    expected: int  # about how many frames there are in all
    seek: bool

    def is_valid(self) -> bool:
        """Whether segments follow one another, and all begin before the end."""
        ends = (*self.starts, self.starts[0] + self.expected) if self.starts else (0, 0)
        return ends[0] >= 0 and all(start < end for start, end in pairwise(ends))

    def ticks(self, index: int, schedule: Schedule) -> range:
        return range(self.starts[index], (*self.starts, schedule.ticks.stop)[index + 1])


def _survey(source: InputVideo, control: Control) -> tuple[Fraction, bool]:
    """Find the video's length, and whether its timestamps are fit to seek by, without decoding."""
    if not source.demuxer:
        return source.duration or Fraction(0), source.can_seek
    demuxer = Demuxer(source.spec)
    demuxer.keep_side = False
    stamps = []
    for packet in demuxer.packets():
        if control.stop.is_set():
            raise Interrupted
        stamps.append(packet.pts)
    unit = as_fraction(demuxer.video.time_base)
    demuxer.close()
    known = [stamp for stamp in stamps if stamp is not None]
    if source.can_seek and unit and len(known) == len(stamps):
        order = sorted(range(len(known)), key=known.__getitem__)
        in_place = all(abs(position - stored) <= MAX_REORDER for position, stored in enumerate(order))
        if in_place and all(0 < (known[b] - known[a]) * unit <= CLOCK_JUMP for a, b in pairwise(order)):
            return max(known) * unit - source.origin + 1 / source.rate, True
    return len(stamps) / source.cadence.stored.rate, False


def make_plan(source: InputVideo, schedule: Schedule, seconds: Fraction | None, control: Control) -> Plan:
    length, seek = _survey(source, control)
    first = schedule.ticks.start
    count = max(min(schedule.timeline.first_from(source.origin + length), schedule.ticks.stop) - first, 1)
    seconds = seconds or min(max(count / schedule.rate / WANTED_SEGMENTS, SHORTEST), LONGEST)
    segments = min(
        math.ceil(count / (seconds * schedule.rate)), count, MOST_SEGMENTS if seek else MOST_WITHOUT_SEEKING
    )
    if not seek and segments > 1:
        log.info("the input has no times to seek by, so each segment decodes it from the start")
    return Plan(tuple(first + count * index // segments for index in range(segments)), count, seek)
