"""The `flow` job: write the forward flow of every pair of frames."""

import logging
from collections.abc import Callable, Iterator

from pelstream.compute.arrays import Array
from pelstream.engine.control import Control, Interrupted
from pelstream.engine.threads import threaded
from pelstream.errors import PelstreamError, with_work_kept
from pelstream.jobs.inputs import pictures
from pelstream.media.errors import explained
from pelstream.media.flo import flow_encoder
from pelstream.media.names import Pattern
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.media.write.drafts import DraftFile, DraftSequence, drafting
from pelstream.motion.estimator import RecipeEstimator
from pelstream.presets import Recipe
from pelstream.timing.times import Span

log = logging.getLogger(__name__)


def write_flow(
    spec: InputSpec, name: str, overwrite: bool, span: Span, recipe: Recipe, control: Control
) -> None:
    """Write one file for each pair. A name without a number will do for a single pair."""
    encode, pattern = flow_encoder(name), Pattern.parse(name)
    target = (
        DraftSequence(pattern, overwrite, [spec.name]) if pattern else DraftFile(name, overwrite, [spec.name])
    )
    with InputVideo(spec) as source, explained(f"cannot write {name}"):
        flows = threaded(_flows(source, span, recipe, control), control.stop)
        if isinstance(target, DraftFile):
            data = encode(next(flows)[1])
            if next(flows, None):
                raise PelstreamError(
                    f"{name} can hold one pair's flow; number the files, as in flow/%06d.flo"
                )
            with drafting(target) as draft:
                draft.write_bytes(data)
            return
        control.saving = True
        try:
            _write_each(flows, encode, target)
            target.commit()
        finally:
            target.discard()


def _write_each(
    flows: Iterator[tuple[int, Array]], encode: Callable[[Array], bytes], target: DraftSequence
) -> None:
    try:
        for number, flow in flows:
            target.write(number, encode(flow))
    except Interrupted:
        raise Interrupted(target.keep_aside()) from None
    except PelstreamError as error:  # of the input
        if kept := target.keep_aside():
            raise with_work_kept(error, kept) from error
        raise


def _flows(source: InputVideo, span: Span, recipe: Recipe, control: Control) -> Iterator[tuple[int, Array]]:
    estimator, last, number = RecipeEstimator(recipe), None, None
    for frame in pictures(source, span, control):
        interval = float(frame.time - last.time) if last else 1.0
        motion = estimator.push_planes(frame.item.grey(), frame.item.chroma(), interval)
        if motion and last:
            number = round((last.time - source.origin) * source.rate) if number is None else number + 1
            if motion.cut:
                log.info("frame %d begins a new shot, so flow %d means nothing", number + 1, number)
            yield number, motion.flow
        last = frame
    if number is None:
        raise PelstreamError(f"flow needs two frames, and {source.spec.label} has fewer in that range")
