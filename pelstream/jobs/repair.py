"""Read an input as the user has corrected it: with cuts marked, and bad frames thrown away.

The interpolator then makes those frames again, as it does any that fall between two pictures.
"""

import logging
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, groupby

import av
import numpy as np

from pelstream.corrections.cuts import Cuts
from pelstream.corrections.frames import spelt
from pelstream.corrections.typed import warn_of_thousands
from pelstream.errors import PelstreamError, UsageError
from pelstream.jobs.inputs import is_within
from pelstream.media.planes import Planes
from pelstream.media.read.captions import Captions
from pelstream.media.read.normalize import Frames
from pelstream.media.read.video import InputVideo
from pelstream.motion.estimator import CutFinder
from pelstream.motion.shots.change import ChangeMeter
from pelstream.options.declaration import Corrections
from pelstream.presets import Recipe
from pelstream.synthesis.still.bars import BLACK
from pelstream.timing import repeats
from pelstream.timing.numbering import Numbering
from pelstream.timing.slots import Slots
from pelstream.timing.times import ROUNDING, Timed, clock_time

log = logging.getLogger(__name__)

LONGEST_BLACK = Fraction(1, 4)  # seconds; black that lasts longer is meant
LEAST_BLACK = 3  # frames; at a low rate, that many still count as short
SPECKS = 0.002  # the share of a black frame that may be brighter
STEADY = 0.85  # in a fade, a frame has less than this share of the light of the next one out
SAMPLED = 100  # rows of a frame, about, by which its light is judged
MANY_CUTS = 10
NAMED_AT_ONCE = 16  # runs of repeats

Bounds = tuple[Fraction | None, Fraction | None]


@dataclass
class _Frame:
    timed: Timed[av.VideoFrame]
    number: int
    bad: bool
    light: float = 0.0  # grey levels above black; 0 for a black frame


def _past_the_end(fixes: Corrections, count: int) -> str | None:
    last = {
        "--cuts": max(fixes.cuts.frames | fixes.cuts.removed, default=0),
        "--replace": max((run[-1] for run in fixes.bad.runs), default=0),
    }
    return next((f"frame {at} of {flag} is past the end" for flag, at in last.items() if at >= count), None)


def _cut_times(cuts: Cuts, source: InputVideo) -> list[Fraction]:
    """On the input's own clock."""
    times = [source.start + source.seconds(each) for each in cuts.moments]
    return sorted(times + [source.origin + each for each in cuts.from_first])


def check(fixes: Corrections, source: InputVideo) -> None:
    """Refuse what lies past the end of a file. That of a pipe is not known yet."""
    label, length, times = source.spec.label, source.length, _cut_times(fixes.cuts, source)
    latest = max(times, default=source.start) - source.start
    if length and latest > length:
        raise UsageError(
            f"{clock_time(latest)} of --cuts is past the end: {label} ends at {clock_time(length)}"
        )
    if (fixes.cuts.frames or fixes.cuts.removed or fixes.bad.runs) and (count := source.count_frames()):
        if problem := _past_the_end(fixes, count):
            raise UsageError(f"{problem}: the last frame of {label} is {count - 1}")
        if fixes.bad.runs == (range(count),):
            raise UsageError(f"--replace {fixes.bad} leaves no frame of {label}")
        for flag, grouped in ("--cuts", fixes.cuts.grouped), ("--replace", fixes.bad.grouped):
            if grouped and int(grouped.replace(",", "")) < count:
                warn_of_thousands(grouped, flag)
    if length and len(times) + len(fixes.cuts.frames) > max(int(length * source.rate / 2), MANY_CUTS):
        log.warning("--cuts names most frames of %s, and no motion is made across a cut", label)


class Corrected:
    """Reads inputs of one video. Where the job `keeps_rate`, every good frame is put on an output frame."""

    def __init__(self, fixes: Corrections, recipe: Recipe, keeps_rate: bool = False) -> None:
        self._fixes, self._recipe, self._keeps_rate = fixes, recipe, keeps_rate

    def frames(
        self,
        source: InputVideo,
        start: Fraction | None,
        end: Fraction | None,
        seek: bool = True,
        captions: Captions | None = None,
    ) -> Frames:
        """Like the source's own."""
        fixes, stored, numbering = self._fixes, source.cadence.stored.rate, Numbering()
        if not (fixes.cuts.names_any or fixes.bad):
            return source.frames(start, end, seek, captions)
        longest = max(LONGEST_BLACK, LEAST_BLACK / stored)
        repeating = repeats.LONGEST_HOLD + repeats.AROUND / stored
        # Where the rate varies, a run may last longer than most.
        reach = 2 * max(
            [len(run) / stored for run in fixes.bad.runs]
            + [longest * fixes.bad.black, repeating * fixes.bad.repeats]
        )
        early, late = None if start is None else start - reach, None if end is None else end + reach
        frames = self._marked(source, source.frames(early, late, seek, captions, numbering), numbering)
        if fixes.bad and self._keeps_rate and not source.cadence.context:
            frames = _in_slots(frames, source, (start, end))
        if fixes.bad.black:
            frames = self._blacks(frames, Planes(source.frame_format), longest, (start, end))
        if fixes.bad.repeats:
            frames = _repeats(frames, Planes(source.frame_format), (start, end))
        return _without_bad(frames)

    def _marked(self, source: InputVideo, frames: Frames, numbering: Numbering) -> Iterator[_Frame]:
        fixes, half = self._fixes, 1 / (2 * source.cadence.stored.rate)  # a time means the nearest frame
        numbers, starts = sorted(fixes.cuts.frames), [run.start for run in fixes.bad.runs]
        times, passed = [each - half for each in _cut_times(fixes.cuts, source)], None
        for frame in frames:
            number = numbering.of(frame)
            last, passed = passed, (bisect_right(numbers, number), bisect_right(times, frame.time))
            run = bisect_right(starts, number)
            bad = bool(run) and number in fixes.bad.runs[run - 1]
            joined = number in fixes.cuts.removed
            yield _Frame(
                replace(frame, cut=last not in (None, passed) and not joined, joined=joined), number, bad
            )
        if numbering.count and (problem := _past_the_end(fixes, numbering.count)):
            log.warning("%s: the last frame of %s is %d", problem, source.spec.label, numbering.count - 1)

    def _blacks(
        self, frames: Iterable[_Frame], planes: Planes, longest: Fraction, shown: Bounds
    ) -> Iterator[_Frame]:
        """Find more bad frames. Only a black one waits for those after it."""
        before: deque[_Frame] = deque(maxlen=2)
        waiting: list[_Frame] = []
        for frame in chain(frames, [None]):
            if frame:
                frame.light = 0.0 if frame.bad else _light(planes, frame.timed.item)
                waiting.append(frame)
            while waiting:
                count = next((at for at, each in enumerate(waiting) if each.light), len(waiting))
                run, after = waiting[:count], waiting[count : count + 2]
                short = run and run[-1].timed.end - run[0].timed.time <= longest + ROUNDING
                if short and before and before[-1].light:
                    if frame and len(after) < 2:
                        break
                    if self._is_dropout([*before], run, after, planes):
                        _name("black", _condemn(run, shown))
                before.append(waiting.pop(0))
                yield before[-1]

    def _is_dropout(
        self, before: list[_Frame], run: list[_Frame], after: list[_Frame], planes: Planes
    ) -> bool:
        """Whether black frames break into a shot, rather than end a fade or part two shots."""
        if not after or any(each.timed.cut for each in (*run, after[0])):
            return False
        if before[-1].light < STEADY * before[0].light or after[0].light < STEADY * after[-1].light:
            return False
        finder = CutFinder(planes.layout.shape, self._recipe)
        _, cut = (finder.push(planes.read(each.timed.item).grey()) for each in (before[-1], after[0]))
        return not cut


def _in_slots(frames: Iterable[_Frame], source: InputVideo, shown: Bounds) -> Iterator[_Frame]:
    """Take the wobble out of their times. A frame's two fields move together."""
    slots, warned = Slots(source.origin, source.rate), False
    for at, (number, fields) in enumerate(groupby(frames, lambda each: each.number)):
        first = next(fields)
        for time in () if at else source.times_before(first.timed):
            slots.next(time)
        if (slot := slots.next(first.timed.time)) is not None:
            shift = slot - first.timed.time
            for each in chain([first], fields):
                yield replace(
                    each, timed=replace(each.timed, time=each.timed.time + shift, end=each.timed.end + shift)
                )
        elif not (warned or first.bad) and is_within(first.timed.time, *shown):
            warned = True
            log.warning(
                "frame %d is left out, as frames come faster than %g a second there; raise --fps for such",
                number,
                source.rate,
            )


def _light(planes: Planes, frame: av.VideoFrame) -> float:
    step = max(frame.height // SAMPLED, 1)
    grey = planes.read(frame).grey()[::step, ::step]
    return float(np.mean(grey) - min(grey.min(), BLACK)) if (grey > BLACK).mean() > SPECKS else 0.0


def _repeats(frames: Iterable[_Frame], planes: Planes, shown: Bounds) -> Iterator[_Frame]:
    """Find more bad frames: those that repeat the last for less than a pause, before the picture moves on."""
    meter: ChangeMeter[_Frame] = ChangeMeter(
        planes.layout.shape, lambda each: planes.read(each.timed.item).grey()
    )
    run, found, since = list[_Frame](), list[range](), Fraction(0)
    for timed, is_repeat in repeats.judged((each.timed.holding(each) for each in frames), meter):
        is_repeat &= not timed.cut
        if is_repeat and timed.end - since <= repeats.LONGEST_HOLD:
            run.append(timed.item)
            continue
        if not is_repeat:
            found, since = found + _condemn(run, shown), timed.time
        if len(found) == NAMED_AT_ONCE:
            _name("repeated", found)
            found = []
        yield from (*run, timed.item)
        run = []
    _name("repeated", found)
    yield from run


def _condemn(run: Sequence[_Frame], shown: Bounds) -> list[range]:
    """Gives the numbers of those that the user should hear of, if any."""
    found, (start, end) = [each.number for each in run if not each.bad], shown
    for each in run:
        each.bad = True
    if found and (start is None or run[-1].timed.end > start) and (end is None or run[0].timed.time < end):
        return [range(found[0], found[-1] + 1)]
    return []


def _name(kind: str, runs: Sequence[range]) -> None:
    if runs:
        log.info("replacing %s frame%s %s", kind, "s" * (sum(map(len, runs)) > 1), ",".join(map(spelt, runs)))


def _without_bad(frames: Iterable[_Frame]) -> Frames:
    """Next to a cut or an end, the nearest good frame stands in for the bad ones."""
    good: Timed[av.VideoFrame] | None = None
    times: list[Fraction] = []  # of the bad frames since
    cut = end = None
    joined = False
    for frame in frames:
        timed, joined = frame.timed, joined or frame.timed.joined
        cut = timed.time if timed.cut else cut
        if frame.bad:
            times.append(timed.time)
            end = timed.end
            continue
        if times and not good:
            good, timed = Timed(timed.item, times[0], timed.time), replace(timed, cut=True, joined=False)
        elif times:
            handover = [*times, timed.time][(len(times) + 1) // 2] if cut is None else cut
            timed = replace(
                timed,
                cut=cut is not None,
                joined=joined and cut is None,
                missing=timed.time - times[0],
                stands_in=timed.time - handover,
            )
        if good:
            yield good
        good, times, cut, end, joined = timed, [], None, None, False
    if times and not good:
        raise PelstreamError("--replace leaves no frame to make the others from")
    if good:
        yield replace(good, end=end or good.end)
