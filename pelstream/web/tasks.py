"""What a worker can be asked to do. Each tells of its results as it goes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import asdict, replace
from typing import Any

from pelstream.engine.control import Control
from pelstream.jobs import describe, interpolate
from pelstream.jobs.cuts import find_cuts
from pelstream.jobs.excerpt import Before, Excerpt
from pelstream.jobs.interpolate import Job
from pelstream.jobs.schedule import Schedule
from pelstream.media.read.demuxer import Demuxer
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.media.write.video import OutputVideo
from pelstream.options.declaration import Sharing
from pelstream.segments.resume import can_join, render_in_segments
from pelstream.timing.times import Moment, Span

LONG, BEST_WEIGHT = 1000, 4  # output frames of up to a megapixel; `best` takes longer over each
MARKED, MARKS_APART = 10, 0.5  # places in doubt, and seconds between them

Message = dict[str, Any]  # it has a "kind", and may have a "jpeg"
Tell = Callable[[Message], None]


def facts(spec: InputSpec, control: Control, tell: Tell) -> None:
    tell({"kind": "facts", **asdict(describe.facts(spec))})
    tell({"kind": "facts", "repeats": describe.has_repeats(spec, control)})


def thumbnails(spec: InputSpec, control: Control, tell: Tell) -> None:
    for jpeg in describe.thumbnails(spec, control):
        tell({"kind": "thumbnail", "of": describe.THUMBNAILS, "jpeg": jpeg})


def preview(job: Job, at: Moment, around: bool, control: Control, tell: Tell) -> None:
    def tell_numbers() -> None:
        found = excerpt.numbers(control)
        spans = [(float(each.time), float(each.end)) for each in found]
        tell({"kind": "numbers", "numbers": [each.item for each in found], "spans": spans})

    with InputVideo(job.source, by_picture=True) as source, ThreadPoolExecutor(1) as counter:
        excerpt = Excerpt(job, source, at, around)
        names = "rate", "at", "start", "end", "length", "previous", "next"
        times = {name: None if (each := getattr(excerpt, name)) is None else float(each) for name in names}
        tell({"kind": "excerpt", "times": [*map(float, excerpt.times)], **times})
        numbers = None
        for picture in excerpt.pictures(control):
            tell({"kind": "before" if isinstance(picture, Before) else "after", **asdict(picture)})
            if not (numbers or isinstance(picture, Before)):  # nothing may delay the first frame
                numbers = counter.submit(tell_numbers)
        tell({"kind": "whole"})
        if numbers:
            numbers.result()


def cuts(job: Job, control: Control, tell: Tell) -> None:
    found = find_cuts(job.source, Span(), job.recipe, control)
    tell({"kind": "cuts", "frames": [cut.frame for cut in found]})


def _is_long(job: Job) -> bool:
    """Whether it is worth segments, from which it can go on after any interruption."""
    with (
        OutputVideo(job.output, job.source.names) as output,
        InputVideo(job.source, by_picture=True) as source,
    ):
        frames = Schedule.plan(source, job.pace, job.span, output).expected(source) or 0
        sized = source.frame_format.resized(job.output.resize)
        weight = max(sized.width * sized.height / 1e6, 1) * (
            BEST_WEIGHT if job.output.preset == "best" else 1
        )
        return can_join(output) and frames * weight >= LONG


def _plays(name: str) -> bool:
    """Whether a QuickTime file holds what browsers play in an MP4."""
    with closing(Demuxer(InputSpec(name))) as demuxer:
        return demuxer.video.codec_context.codec.canonical_name in ("h264", "hevc")


def _apart(doubts: list[float]) -> list[float]:
    """A few places of the worst tenth. One flaw often lasts for several frames."""
    places: list[float] = []
    for time in doubts[: len(doubts) // 10 + 1]:
        if len(places) < MARKED and all(abs(time - each) > MARKS_APART for each in places):
            places.append(time)
    return places


def render(job: Job, sharing: Sharing | None, control: Control, tell: Tell) -> None:
    job = replace(job, recipe=replace(job.recipe, rated=not job.recipe.method))  # for the marks on the strip
    if sharing or _is_long(job):
        tell({"kind": "segments"})
        control.saving = True
        render_in_segments(job, sharing or Sharing(), control)
    else:
        interpolate.render(job, control)
    if written := control.written:
        facts = {"rate": float(written.rate), "seconds": float(written.length), "bytes": written.size}
        tell(
            {
                "kind": "written",
                "doubts": _apart(control.doubts),
                **facts,
                "plays": job.output.name.lower().endswith(".mov") and _plays(job.output.name),
            }
        )
