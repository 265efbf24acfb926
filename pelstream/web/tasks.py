"""What a worker can be asked to do. Each tells of its results as it goes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from pelstream.engine.control import Control
from pelstream.jobs import describe, interpolate
from pelstream.jobs.cuts import find_cuts
from pelstream.jobs.excerpt import Before, Excerpt
from pelstream.jobs.interpolate import Job
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.options.declaration import Sharing
from pelstream.segments.resume import render_in_segments
from pelstream.timing.times import Span

Message = dict[str, Any]  # it has a "kind", and may have a "jpeg"
Tell = Callable[[Message], None]


def facts(spec: InputSpec, control: Control, tell: Tell) -> None:
    tell({"kind": "facts", **asdict(describe.facts(spec))})
    tell({"kind": "facts", "repeats": describe.has_repeats(spec, control)})


def thumbnails(spec: InputSpec, control: Control, tell: Tell) -> None:
    for jpeg in describe.thumbnails(spec, control):
        tell({"kind": "thumbnail", "of": describe.THUMBNAILS, "jpeg": jpeg})


def preview(job: Job, at: Fraction, control: Control, tell: Tell) -> None:
    with InputVideo(job.source, by_picture=True) as source, ThreadPoolExecutor(1) as counter:
        excerpt = Excerpt(job, source, at)
        times = {name: float(getattr(excerpt, name)) for name in ("rate", "start", "end", "length")}
        tell({"kind": "excerpt", "frames": excerpt.frames, **times})
        numbers = None
        for picture in excerpt.pictures(control):
            tell({"kind": "before" if isinstance(picture, Before) else "after", **asdict(picture)})
            if not (numbers or isinstance(picture, Before)):  # nothing may delay the first frame
                numbers = counter.submit(
                    lambda: tell({"kind": "numbers", "numbers": excerpt.numbers(control)})
                )
        tell({"kind": "whole"})
        if numbers:
            numbers.result()


def cuts(job: Job, control: Control, tell: Tell) -> None:
    found = find_cuts(job.source, Span(), job.recipe, control)
    tell({"kind": "cuts", "frames": [cut.frame for cut in found]})


def render(job: Job, sharing: Sharing | None, control: Control, tell: Tell) -> None:
    if sharing:
        render_in_segments(job, sharing, control)
    else:
        interpolate.render(job, control)
    if written := control.written:
        facts = {"rate": float(written.rate), "seconds": float(written.length), "bytes": written.size}
        tell({"kind": "written", **facts})
