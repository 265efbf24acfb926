"""The `interpolate` command as one call."""

import dataclasses
import os
import reprlib
import threading
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from pelstream.api.watching import Progress, watch
from pelstream.corrections.regions import GivenRegion, each_region
from pelstream.corrections.typed import Name
from pelstream.errors import UsageError
from pelstream.jobs.batch import has_several_clips
from pelstream.jobs.interpolate import Job, render
from pelstream.options.declaration import DECLARED
from pelstream.options.settings import save, with_settings
from pelstream.presets import PaperOptions
from pelstream.segments.resume import render_in_segments
from pelstream.timing.times import Number

Freeze = str | tuple[Number, Number]
SpeedPart = str | tuple[Number, Number | None, Number]


def interpolate_file(
    source: Name | Sequence[Name],
    target: Name | None = None,
    *,
    factor: Number | None = None,
    fps: Number | None = None,
    slowdown: Number | None = None,
    speed: Number | Iterable[SpeedPart] | None = None,
    duration: Number | None = None,
    freeze: Freeze | Iterable[Freeze] | None = None,
    ease: Number | None = None,
    shutter: Number | None = None,
    loop: bool | None = None,
    end_on_last: bool | None = None,
    preset: str | None = None,
    dedup: bool | None = None,
    fallback: str | None = None,
    animation: bool | None = None,
    cuts: Name | Number | Iterable[Name | Number] | None = None,
    replace: str | int | Iterable[str | int | range] | None = None,
    keep_still: GivenRegion | Iterable[GivenRegion] | None = None,
    report: Name | None = None,
    start: Number | None = None,
    end: Number | None = None,
    resize: str | tuple[int, int] | None = None,
    compatible: bool | None = None,
    overwrite: bool = False,
    no_audio: bool | None = None,
    format: str | None = None,
    codec: str | None = None,
    crf: float | None = None,
    bitrate: int | str | None = None,
    pix_fmt: str | None = None,
    encoder_options: Mapping[str, object] | None = None,
    input_fps: Number | None = None,
    size: str | tuple[int, int] | None = None,
    input_pix_fmt: str | None = None,
    scan: str | None = None,
    insecure: bool = False,
    method: str | None = None,
    options: PaperOptions | None = None,
    threads: int | None = None,
    resume: bool | None = None,
    restart: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    segment_seconds: Number | None = None,
    settings: Name | None = None,
    save_settings: Name | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> None:
    """Do what `pelstream interpolate SOURCE TARGET` does. Keywords mean what its flags do.

    `source` may be a list of stills. With no `target`, NAME-smooth is written beside it.
    A keyword that is None is not given, so that the file of `settings`, or else the default, decides.

    `progress(done, total)` is called in your thread as frames are made; `total` is an estimate,
    or None. Setting `cancel`, from there or from any thread, keeps the work so far and raises
    `Cancelled`. An exception from the callback, or Ctrl-C, keeps it too, and is passed on.
    """
    given = {name: value for name, value in locals().items() if name in DECLARED}
    if not isinstance(encoder_options or {}, Mapping):
        raise UsageError('encoder_options is a mapping, such as {"preset": "slow"}')
    if not (progress is None or callable(progress)):
        raise UsageError(f"progress must be a function of (done, total), not {reprlib.repr(progress)}")
    if not (cancel is None or hasattr(cancel, "is_set")):
        raise UsageError(f"cancel must be a threading.Event, not {reprlib.repr(cancel)}")
    if encoder_options is not None:
        given["encoder_options"] = [f"{key}={value}" for key, value in dict(encoder_options).items()]
    if keep_still is not None:
        given["keep_still"] = each_region(keep_still)
    if isinstance(freeze, tuple) and not any(
        isinstance(each, tuple | list) or "=" in str(each) for each in freeze
    ):
        given["freeze"] = [freeze] if freeze else []
    sources = [_name(each, "source") for each in (source if isinstance(source, list | tuple) else [source])]
    output = None if target is None else _name(target, "target")
    chosen = with_settings(given, None if settings is None else _name(settings, "settings"))
    if chosen.method and isinstance(options, PaperOptions):  # so that they are saved too
        chosen = dataclasses.replace(chosen, **dataclasses.asdict(options))
    if not sources or has_several_clips(sources, output):
        raise UsageError(
            "source is one video, or stills for one clip; for several videos, call once for each"
        )
    job, sharing = Job.of(chosen, sources, output, options), chosen.sharing()
    if save_settings is not None:
        save(chosen, _name(save_settings, "save_settings"), sources, job.output.name)
    watch(partial(render_in_segments, job, sharing) if sharing else partial(render, job), progress, cancel)


def _name(path: Any, role: str) -> str:
    if not isinstance(path, str | bytes | os.PathLike) or "\0" in os.fsdecode(path):
        if hasattr(path, "__array_interface__") or hasattr(path, "__dlpack__"):
            raise UsageError(f"{role} must be a file's name, not an array; for those, use interpolate_images")
        raise UsageError(f"{role} must be a file's name, not {reprlib.repr(path)}")
    return os.fsdecode(path)
