"""The `interpolate` command as one call."""

import os
import threading
from collections.abc import Iterable, Mapping
from functools import partial

from pelstream.api.watching import Progress, watch
from pelstream.errors import UsageError
from pelstream.pipeline import options as meaning
from pelstream.pipeline.interpolate import Job, render
from pelstream.presets import PaperOptions, Recipe
from pelstream.segments.resume import render_in_segments
from pelstream.timing import Number, moment_text

SpeedPart = str | tuple[Number, Number, Number]


def interpolate_file(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    factor: Number | None = None,
    fps: Number | None = None,
    slowdown: Number | None = None,
    speed: str | Iterable[SpeedPart] = (),
    ease: Number | None = None,
    shutter: Number | None = None,
    loop: bool = False,
    preset: str = "balanced",
    dedup: bool = False,
    start: Number | None = None,
    end: Number | None = None,
    overwrite: bool = False,
    no_audio: bool = False,
    format: str | None = None,
    codec: str | None = None,
    crf: float | None = None,
    pix_fmt: str | None = None,
    encoder_options: Mapping[str, object] | None = None,
    input_fps: Number | None = None,
    size: str | tuple[int, int] | None = None,
    input_pix_fmt: str = "yuv420p",
    scan: str = "auto",
    insecure: bool = False,
    method: str | None = None,
    options: PaperOptions | None = None,
    threads: int | None = None,
    resume: bool = False,
    restart: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    segment_seconds: Number | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> None:
    """Do what `pelstream interpolate SOURCE TARGET` does. Keywords mean what its flags do.

    `progress(done, total)` is called in your thread as frames are made; `total` is an estimate,
    or None. Setting `cancel`, from there or from any thread, keeps the work so far and raises
    `Cancelled`. An exception from the callback, or Ctrl-C, keeps it too, and is passed on.
    """
    if encoder_options and not isinstance(encoder_options, Mapping):
        raise UsageError('encoder_options is a mapping, such as {"preset": "slow"}')
    for_encoder = [f"{key}={value}" for key, value in (encoder_options or {}).items()]
    parts = [speed] if isinstance(speed, str) else map(_part_text, speed)
    raw_size = size if size is None or isinstance(size, str) else "x".join(map(str, size))
    job = Job(
        meaning.input_spec(os.fsdecode(source), input_fps, raw_size, input_pix_fmt, scan, insecure),
        meaning.output_spec(
            os.fsdecode(target), overwrite, format, codec, crf, pix_fmt, for_encoder, no_audio, preset
        ),
        meaning.pace(factor, fps, slowdown, dedup, parts, ease, shutter, loop),
        meaning.span(start, end),
        Recipe.named(preset, method, options, threads),
    )
    sharing = meaning.sharing(resume, restart, jobs, scheduler, segment_seconds)
    watch(partial(render_in_segments, job, sharing) if sharing else partial(render, job), progress, cancel)


def _part_text(part: SpeedPart) -> str:
    if isinstance(part, str):
        return part
    if not (isinstance(part, tuple | list) and len(part) == 3):
        raise UsageError(f'speed is a list of (start, end, speed) or of "FROM-TO=X", and {part!r} is neither')
    return f"{moment_text(part[0])}-{moment_text(part[1])}={part[2]}"
