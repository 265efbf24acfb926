"""Build the filter's graph, and fill its frames."""

import math
import threading
from fractions import Fraction
from functools import partial
from typing import Any

import vapoursynth as vs

from pelstream.engine.seekable import Request, SeekableInterpolator, Source
from pelstream.errors import UsageError
from pelstream.limits import MAX_THREADS
from pelstream.options.declaration import Options
from pelstream.presets import Recipe
from pelstream.timing.timeline import Timeline
from pelstream.timing.times import Number, Pace
from pelstream.vapoursynth.planes import Planes

MAX_LENGTH = 2**31 - 1  # frames. mpv's clip has no known end, and claims a sixteenth of this
_NEXT, _PREVIOUS = "_SceneChangeNext", "_SceneChangePrev"


def interpolate(
    clip: vs.VideoNode,
    *,
    factor: Number | None = None,
    fps: Number | None = None,
    slowdown: Number | None = None,
    input_fps: Number | None = None,
    preset: str = "balanced",
    fallback: str = "blend",
) -> vs.VideoNode:
    """Give a clip at `factor` times the rate, or at `fps`.

    With neither, the rate doubles, unless `slowdown` is given: then it is kept, and the motion
    takes that many times as long. `input_fps` stands in for the clip's own rate. If the clip has
    none, its frames' own durations still hold. With `fallback="nearest"`, the nearer frame is shown
    where motion cannot be followed.
    A frame needs at most the twelve around it in `clip`, and none is read until one is asked for.
    """
    if not isinstance(clip, vs.VideoNode):
        raise UsageError(f"the clip must be a VapourSynth VideoNode, not {type(clip).__name__}")
    given = {"factor": factor, "fps": fps, "slowdown": slowdown, "input_fps": input_fps}
    chosen = Options.read(given, as_flags=False)
    pace = chosen.pace()
    recipe = Recipe.named(preset, threads=min(vs.core.num_threads, MAX_THREADS)).falling_back(fallback)
    if clip.format.color_family == vs.UNDEFINED or not clip.width:
        raise UsageError(
            "the clip's format or size varies; pass one that is constant, such as "
            "clip.resize.Bicubic(width=1920, height=1080, format=vs.YUV420P8)"
        )
    if input_fps is None and not clip.fps_num:
        raise UsageError(
            "the clip's frame rate is unknown or varies; pass input_fps (in mpv, input_fps=container_fps)"
        )
    rate = chosen.input_fps or Fraction(clip.fps_num, clip.fps_den)
    return _Filter(clip, rate, pace, recipe).output()


class _Filter:
    def __init__(self, clip: vs.VideoNode, input_rate: Fraction, pace: Pace, recipe: Recipe) -> None:
        self._clip, self._input_rate, self._slowdown = clip, input_rate, pace.slowdown
        self._rate, self._planes = pace.rate(input_rate), Planes(clip)
        self._timeline = Timeline(Fraction(0), 1 / (self._rate * pace.slowdown))
        self._interpolator = SeekableInterpolator(self._planes.layout, recipe, len(clip), vs.core.num_threads)
        self._unwarned = threading.Lock()

    def output(self) -> vs.VideoNode:
        clip, length = self._clip, self._timeline.first_from(len(self._clip) / self._input_rate)
        blank = clip.std.BlankClip(
            length=min(max(length, 1), MAX_LENGTH), fpsnum=self._rate.numerator, fpsden=self._rate.denominator
        )
        # VapourSynth calls a Python filter for one frame at a time, so each frame gets a filter of its own.
        return blank.std.FrameEval(self._node, clip_src=[clip])

    def _node(self, n: int) -> vs.VideoNode:
        index, phase = self._timeline.locate(n, self._input_rate)
        request = self._interpolator.request(index) if phase and index + 1 < len(self._clip) else None
        numbers = sorted({index, *(request.needed if request else ()), *self._shares(n)})
        numbers = [number for number in numbers if number < len(self._clip)]
        clips = [self._clip[number] for number in numbers]
        return clips[0].std.ModifyFrame(clips, partial(self._frame, n, request, numbers))

    def _shares(self, tick: int) -> dict[int, Fraction]:
        """In a clip of no fixed rate, how much of each input frame's time an output frame covers."""
        if self._clip.fps_num:
            return {}
        start, end = (self._timeline.time(each) * self._input_rate for each in (tick, tick + 1))
        covered = range(math.floor(start), math.ceil(end))
        return {each: min(end, Fraction(each + 1)) - max(start, Fraction(each)) for each in covered}

    def _duration(self, tick: int, frames: dict[int, vs.VideoFrame]) -> Fraction:
        """Frames that say how long they last pass that on to the new frames made of them."""
        duration = Fraction(0)
        for number, share in self._shares(tick).items():
            props: Any = frames[number].props if number in frames else {}
            top, bottom = props.get("_DurationNum", 0), props.get("_DurationDen", 0)
            duration += share * (Fraction(top, bottom) if top > 0 and bottom > 0 else 1 / self._input_rate)
        return (duration * self._slowdown).limit_denominator(10**9) or 1 / self._rate

    def _frame(
        self,
        tick: int,
        request: Request | None,
        numbers: list[int],
        n: int,
        f: vs.VideoFrame | list[vs.VideoFrame],
    ) -> vs.VideoFrame:
        """Make output frame `tick` from input frames `f`. VapourSynth passes that and `n` by name."""
        frames = dict(zip(numbers, f if isinstance(f, list) else [f], strict=True))
        index, phase = self._timeline.locate(tick, self._input_rate)
        frame = None
        if request:
            sources = {number: self._source(each) for number, each in frames.items()}
            frame = self._planes.painted(partial(self._interpolator.picture, request, phase, sources))
        if frame is None:
            frame = frames[index].copy()
        else:
            frame.props.update(frames[index].props)
        frame.props["_DurationNum"], frame.props["_DurationDen"] = self._duration(
            tick, frames
        ).as_integer_ratio()
        self._label(frame.props, tick, index, phase)
        return frame

    def _source(self, frame: vs.VideoFrame) -> Source:
        props = frame.props
        return Source(partial(self._planes.read, frame), bool(props.get(_PREVIOUS)), bool(props.get(_NEXT)))

    def _label(self, props: vs.FrameProps, tick: int, index: int, phase: Fraction) -> None:
        """Correct what the input frame's properties say of time."""
        if isinstance(time := props.get("_AbsoluteTime"), float):
            props["_AbsoluteTime"] = (time + float(phase / self._input_rate)) * float(self._slowdown)
        for name, neighbour in (_NEXT, tick + 1), (_PREVIOUS, tick - 1):
            if name in props and self._timeline.locate(neighbour, self._input_rate)[0] == index:
                props[name] = 0
        if props.get("_FieldBased") and self._unwarned.acquire(blocking=False):
            vs.core.log_message(
                vs.MESSAGE_TYPE_WARNING, "pelstream: the clip is interlaced; deinterlace it first"
            )
