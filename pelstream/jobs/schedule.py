"""Work out which output frames a job makes, and at which time of the input each falls."""

import logging
import math
import sys
from dataclasses import dataclass, replace
from fractions import Fraction

from pelstream.errors import UsageError
from pelstream.limits import MAX_SLOWDOWN
from pelstream.media.read.video import InputVideo
from pelstream.media.tracks.copier import TrackCopier
from pelstream.media.tracks.retiming import Retiming
from pelstream.media.write.video import OutputVideo
from pelstream.timing.ramp import Ramp
from pelstream.timing.timeline import Timeline
from pelstream.timing.times import FOR_EVER, ROUNDING, Pace, Span, clock_time, in_order

log = logging.getLogger(__name__)

# Sound that starts no earlier than this before the video is only a codec's run-up.
RUN_UP = Fraction(1, 40)
END_SLACK = Fraction(1, 2)  # seconds; players round a length to the nearest
FEW_STILLS, LONG_HOLD = 5, 4  # with so few, a last one held for so many frames is much of the clip
FITS = 30  # rounds, at most, in which a slowdown is sought that gives a duration


def _holds(source: InputVideo, pace: Pace, span: Span, rate: Fraction) -> list[tuple[Fraction, Fraction]]:
    """Each freeze stops on a real frame, and lasts a whole number of output frames."""
    (start, end), holds = source.bounds(span), dict[Fraction, Fraction]()
    for freeze in pace.freezes:
        asked = source.start + source.seconds(freeze.at) - source.origin
        frame = max(
            round(asked * source.rate),
            math.ceil(((start or source.origin) - source.origin - ROUNDING) * source.rate),
            0,
        )
        if source.length and asked > source.length + END_SLACK - (source.origin - source.start):
            raise UsageError(
                f"--freeze {freeze} is out of range: {source.spec.label} ends at {clock_time(source.length)}"
            )
        if asked + source.origin < (start or source.start) - ROUNDING or (
            end and asked + source.origin > end
        ):
            raise UsageError(f"--freeze {freeze} is out of range: it lies outside --start and --end")
        ends = [each for each in (end, source.end) if each is not None]
        last = math.ceil((min(ends, default=FOR_EVER) - source.origin - ROUNDING) * source.rate) - 1
        if (time := source.origin + min(frame, last) / source.rate) in holds:
            raise UsageError(f"--freeze names the frame at {clock_time(time - source.start)} twice")
        holds[time] = round(freeze.hold * rate) / rate / pace.slowdown
    return sorted(holds.items())


def _ramp(source: InputVideo, pace: Pace, span: Span, rate: Fraction) -> Ramp:
    length = source.length
    parts, (start, end) = {asked: asked.on(source.seconds) for asked in pace.parts}, span.on(source.seconds)
    for asked, part in parts.items():
        if length is not None and (part.start >= length or (asked.end and part.end > length + END_SLACK)):
            raise UsageError(
                f"--speed {asked} is out of range: {source.spec.label} ends at {clock_time(length)}"
            )
    if parts and not any(part.end > start and part.start < (end or part.end) for part in parts.values()):
        raise UsageError(f"--speed {pace.parts[0]} is out of range: it lies outside --start and --end")
    ease = pace.ease / pace.slowdown
    ramp = Ramp.of(in_order(parts.values()), ease, source.start, length)
    if not pace.freezes:
        return ramp
    return ramp.frozen(_holds(source, pace, span, rate), ease, (source.origin, source.end or FOR_EVER))


def _fitted(
    source: InputVideo, pace: Pace, span: Span, rate: Fraction, frames: int, begins: Fraction
) -> Pace:
    """With the slowdown that fills so many `frames` from the time `begins`.

    Glides and holds are given in the output's time, so they too depend on it.
    """
    ends = [each for each in (source.bounds(span)[1], source.end) if each is not None]
    if not ends:
        raise UsageError("--duration needs to know the input's length; give a file, or --end")
    end = min(ends)
    if pace.end_on_last and end == source.end:
        end, frames = end - 1 / source.rate, frames - 1
    held = sum(round(each.hold * rate) for each in pace.freezes)
    if end <= begins or frames <= held:
        cause = (
            "--freeze alone lasts that long" if held and end > begins else "there would be no motion to show"
        )
        raise UsageError(f"--duration {float(pace.duration or 0):g} cannot be met: {cause}")
    for _ in range(FITS):
        ramp = _ramp(source, pace, span, rate)
        found = (ramp(end) - ramp(begins)) * pace.slowdown * rate
        if abs(found - frames) < Fraction(1, 10**6):
            break
        slowdown = pace.slowdown * (frames - held) / (found - held)
        pace = replace(
            pace, slowdown=Fraction(float(slowdown)).limit_denominator(10**9) if ramp else slowdown
        )
    if not Fraction(1, MAX_SLOWDOWN) <= pace.slowdown <= MAX_SLOWDOWN:
        raise UsageError(f"--duration would change the speed more than {MAX_SLOWDOWN} times")
    return pace


@dataclass(frozen=True)
class Schedule:
    """Which output frames a job makes, and when each is shown."""

    rate: Fraction
    timeline: Timeline
    ticks: range  # without an end asked for, it runs on past the input
    lead: int  # frames' worth of sound before the first picture
    retiming: Retiming
    shutter: Fraction  # degrees
    end_on_last: bool = False

    @classmethod
    def plan(
        cls, source: InputVideo, pace: Pace, span: Span, output: OutputVideo | None = None
    ) -> "Schedule":
        rate = pace.rate(source.rate, source.is_interlaced)
        rate = output.playable(rate) if output else rate
        with_tracks, (start, end) = output and _has_tracks(source, output), source.bounds(span)
        if frames := pace.duration and max(round(pace.duration * rate), 1):
            begins = source.start if start is None else start
            begins = begins if with_tracks and source.origin - begins > RUN_UP else max(begins, source.origin)
            pace = _fitted(source, pace, span, rate, int(frames), begins)
        ramp, slowdown = _ramp(source, pace, span, rate), pace.slowdown
        # A span keeps the whole render's timeline, so that original frames still pass through.
        timeline = Timeline(source.origin, 1 / (rate * slowdown), ramp)
        ticks = range(
            0 if start is None else timeline.first_from(start),
            sys.maxsize if end is None else timeline.first_from(end),
        )
        early = ramp(source.origin) - ramp(source.start if start is None else start)
        lead = math.ceil(early / timeline.step) if with_tracks and early > RUN_UP else 0
        ticks = range(ticks.start, ticks.start + int(frames) - lead) if frames else ticks
        zero = timeline.time(ticks.start - lead)
        retiming = Retiming(
            zero,
            slowdown,
            None if start is None else zero,
            None if ticks.stop == sys.maxsize else timeline.time(ticks.stop),
            ramp,
        )
        held = 1 / (source.rate * timeline.step)
        is_few = 1 < len(source.images) <= FEW_STILLS
        if is_few and held >= LONG_HOLD and not (pace.end_on_last or pace.loop or span.end):
            log.info("the last picture is held for %d frames; add --end-on-last to stop on it", held)
        return cls(rate, timeline, ticks, lead, retiming, pace.angle(rate), pace.end_on_last)

    def shown_at(self, tick: int) -> Fraction:
        return (self.lead + tick - self.ticks.start) / self.rate

    def expected(self, source: InputVideo) -> int | None:
        """About how many frames there will be."""
        stop = self.ticks.stop
        if source.duration and self.end_on_last:
            stop = min(stop, self.timeline.first_from(source.origin + source.duration - 1 / source.rate) + 1)
        elif source.duration:
            stop = min(stop, self.timeline.first_from(source.origin + source.duration))
        return None if stop == sys.maxsize else max(stop - self.ticks.start, 0)

    def side_tracks(self, source: InputVideo) -> TrackCopier | None:
        return TrackCopier(source, self.retiming) if source.demuxer else None


def _has_tracks(source: InputVideo, output: OutputVideo) -> bool:
    return bool(source.demuxer and output.holds_tracks and len(source.demuxer.container.streams) > 1)
