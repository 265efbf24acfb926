"""The `cuts` job: list where shots begin."""

import json
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from pelstream.corrections.cut_lists import JSON_VERSION
from pelstream.engine.control import Control
from pelstream.engine.threads import threaded
from pelstream.jobs.inputs import expected_frames, is_within
from pelstream.jobs.prepare import compile_ahead
from pelstream.media.errors import explained
from pelstream.media.planes import Planes
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.motion.estimator import CutFinder
from pelstream.motion.needs import for_cuts
from pelstream.presets import Recipe
from pelstream.timing.numbering import Numbering
from pelstream.timing.times import Span


class Cut(NamedTuple):
    frame: int  # the first of the new shot
    time: Fraction  # from the input's beginning


def find_cuts(spec: InputSpec, span: Span, recipe: Recipe, control: Control) -> Iterator[Cut]:
    with InputVideo(spec, by_picture=True) as source, explained(f"cannot process {spec.label}"):
        planes, numbering, bounds = Planes(source.frame_format), Numbering(), source.bounds(span)
        compile_ahead(for_cuts(), control.stop)
        finder, last = CutFinder(planes.layout.shape, recipe), None
        control.total = expected_frames(source, span)
        numbered = ((numbering.of(each), each) for each in source.frames(*bounds, numbering=numbering))
        for number, frame in threaded(numbered, control.stop):
            interval, within = float(frame.time - last.time) if last else 1.0, is_within(frame.time, *bounds)
            if finder.push(planes.read(frame.item).grey(), interval) and within:
                yield Cut(number, frame.time - source.start)
            last, control.done = frame, control.done + within


def as_csv(cuts: Sequence[Cut]) -> str:
    return "\n".join(["frame,time", *(f"{cut.frame},{float(cut.time):.3f}" for cut in cuts)])


def as_json(cuts: Sequence[Cut]) -> str:
    listed = [{"frame": cut.frame, "time": round(float(cut.time), 3)} for cut in cuts]
    return json.dumps({"version": JSON_VERSION, "cuts": listed})
