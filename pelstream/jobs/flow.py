"""The `flow` job: write the flow of every pair of frames."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import av

from pelstream.compute.arrays import Array
from pelstream.engine.control import Control, Interrupted
from pelstream.engine.threads import threaded
from pelstream.errors import PelstreamError, with_work_kept
from pelstream.jobs.inputs import shown_frames
from pelstream.media.errors import explained
from pelstream.media.flo import flow_encoder
from pelstream.media.names import Pattern
from pelstream.media.planes import Planes
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.media.write.drafts import DraftFile, DraftSequence, drafting
from pelstream.motion.estimator import RecipeEstimator
from pelstream.motion.result import Motion
from pelstream.presets import Recipe
from pelstream.timing.times import Span

log = logging.getLogger(__name__)


class _Pair(NamedTuple):
    number: int  # of its first frame
    first: av.VideoFrame
    second: av.VideoFrame
    forward: Motion | None
    later: Motion | None  # the same on the second frame's pixels, which reversed is the backward flow


def write_flow(
    spec: InputSpec,
    name: str,
    overwrite: bool,
    span: Span,
    recipe: Recipe,
    control: Control,
    backward: bool = False,
) -> None:
    """One file for each pair, or as EXR for each frame. A name without a number will do for a single pair."""
    is_exr, pattern = name.lower().endswith(".exr"), Pattern.parse(name)
    if is_exr and not pattern:
        raise PelstreamError(f"{name} would hold one frame; number the files, as in vectors/%04d.exr")
    encode = None if is_exr else flow_encoder(name)
    target = (
        DraftSequence(pattern, overwrite, [spec.name]) if pattern else DraftFile(name, overwrite, [spec.name])
    )
    with InputVideo(spec) as source, explained(f"cannot write {name}"):
        pairs = threaded(
            _pairs(source, span, recipe, is_exr or not backward, is_exr or backward, control), control.stop
        )
        files = _flows(pairs, encode) if encode else _exrs(pairs, source)
        if isinstance(target, DraftFile):
            data = next(files)[1]
            if next(files, None):
                raise PelstreamError(
                    f"{name} can hold one pair's flow; number the files, as in flow/%06d.flo"
                )
            with drafting(target) as draft:
                draft.write_bytes(data)
            return
        control.saving = True
        try:
            _write_each(files, target)
            target.commit()
        finally:
            target.discard()


def _write_each(files: Iterator[tuple[int, bytes]], target: DraftSequence) -> None:
    try:
        for number, data in files:
            target.write(number, data)
    except Interrupted:
        raise Interrupted(target.keep_aside()) from None
    except PelstreamError as error:  # of the input
        if kept := target.keep_aside():
            raise with_work_kept(error, kept) from error
        raise


def _flows(pairs: Iterable[_Pair], encode: Callable[[Array], bytes]) -> Iterator[tuple[int, bytes]]:
    """Each has the number of the frame whose pixels it sits on."""
    for pair in pairs:
        motion = pair.forward or pair.later
        assert motion
        number = pair.number if pair.forward else pair.number + 1
        if motion.cut:
            log.info("frame %d begins a new shot, so flow %d means nothing", pair.number + 1, number)
        yield number, encode(motion.flow if pair.forward else 0.0 - motion.flow)


def _exrs(pairs: Iterable[_Pair], source: InputVideo) -> Iterator[tuple[int, bytes]]:
    from pelstream.media.exr import ExrEncoder  # other formats need not wait for OpenEXR to load

    encode, backward = ExrEncoder(source.frame_format.upright()), None
    for pair in pairs:
        assert pair.forward and pair.later
        yield pair.number, encode(pair.first, None if pair.forward.cut else pair.forward, backward)
        backward = None if pair.forward.cut else 0.0 - pair.later.flow
    yield pair.number + 1, encode(pair.second, None, backward)


def _pairs(
    source: InputVideo, span: Span, recipe: Recipe, forward: bool, backward: bool, control: Control
) -> Iterator[_Pair]:
    """At least one."""
    estimators = forward and RecipeEstimator(recipe), backward and RecipeEstimator(recipe, "later")
    planes, last, number = Planes(source.frame_format.upright()), None, None
    for frame in shown_frames(source, planes.frame_format, span, control):
        picture, interval = planes.read(frame.item), float(frame.time - last.time) if last else 1.0
        grey, chroma = picture.grey(), picture.chroma()
        earlier, later = (each.push_planes(grey, chroma, interval) if each else None for each in estimators)
        if last:
            number = round((last.time - source.origin) * source.rate) if number is None else number + 1
            yield _Pair(number, last.item, frame.item, earlier, later)
        last = frame
    if number is None:
        raise PelstreamError(f"flow needs two frames, and {source.spec.label} has fewer in that range")
