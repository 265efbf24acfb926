"""Work out from the names given which videos are made of which inputs."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pelstream.errors import UsageError
from pelstream.media.errors import explained
from pelstream.media.names import (
    input_files,
    input_images,
    is_image,
    is_url,
    is_video,
    local_name,
    masked,
    matching,
)
from pelstream.media.specs import STANDARD_STREAM, OutputSpec
from pelstream.media.write.containers import CONTAINERS, IMAGES
from pelstream.media.write.drafts import refuse_same

SMOOTH = "-smooth"
_SUFFIXES = {
    "matroska": "mkv",
    "mpegts": "ts",
    "yuv4mpegpipe": "y4m",
    "rawvideo": "yuv",
}  # for names that only --format has


def _videos_in(name: str) -> list[Path]:
    """Those of a folder or a glob. One with more images than videos is a sequence of images."""
    path = Path(name)
    if os.path.isdir(name):
        videos = list(filter(is_video, matching(path, "*")))
        return videos if len(videos) >= len(input_images(name) or ()) else []
    is_glob = set(name) & set("*?") and not (
        is_url(name) or os.path.lexists(name)
    )  # Windows leaves them to us
    return matching(path.parent, path.name) if is_glob and not input_images(name) else []


def _is_folder(target: str) -> bool:
    return (target != STANDARD_STREAM and os.path.isdir(target)) or target.endswith(("/", os.sep))


def _is_clip(target: str | None) -> bool:
    return target in (None, STANDARD_STREAM) or bool(
        target and Path(target).suffix and not _is_folder(target)
    )


def stills_among(names: Sequence[str], target: str | None) -> list[str]:
    """Several images that are to become one clip, in the order given; or none."""
    stills = list(map(local_name, names))
    if len(stills) < 2 or not _is_clip(target) or not all(is_image(Path(name)) for name in stills):
        return []
    return [str(path) for name in stills for path in input_files(name) or [Path(name)]]


def has_several_clips(names: Sequence[str], target: str | None) -> bool:
    if len(names) > 1:
        return not stills_among(names, target)
    name = local_name(names[0])
    means_images = os.path.isdir(name) and target and _is_clip(target)
    return not means_images and bool(_videos_in(name))


def is_batch(names: Sequence[str], target: str | None) -> bool:
    return has_several_clips(names, target) or (target is not None and _is_folder(target))


def _expanded(names: Sequence[str], beside: bool) -> Iterator[str]:
    for name in map(local_name, names):
        videos = _videos_in(name)
        own = {path.stem + SMOOTH for path in videos} if beside else ()  # an earlier run's outputs
        yield from (str(path) for path in videos if path.stem not in own) if videos else [name]


def suffix_of(container: str) -> str:
    return f".{_SUFFIXES.get(container, container)}"


def _output_name(name: str, output: OutputSpec) -> Path:
    """The input's own, as MP4 if we cannot write its kind. Images are named after their folder."""
    path = Path(Path(name.split("?")[0]).name if is_url(name) else name)
    if input_images(name) is not None:
        folder = (path if path.is_dir() else path.parent).resolve()
        path = (folder.parent if path.is_dir() else path.parent) / f"{folder.name or 'images'}.mp4"
    own = CONTAINERS.get(path.suffix[1:].lower())
    suffix = path.suffix if own and own.muxer != IMAGES and not output.compatible else ".mp4"
    if output.format:
        suffix = suffix_of(output.format)
    return path.parent / (path.stem + suffix)


def beside(name: str, output: OutputSpec) -> OutputSpec:
    """The output of an input that was given none."""
    if name == STANDARD_STREAM:
        raise UsageError("a pipe has no name to go by; name an output, or - for another pipe")
    path = _output_name(local_name(name), output)
    return replace(output, name=str(path.with_stem(path.stem + SMOOTH)))


def plan(names: Sequence[str], target: str | None, output: OutputSpec) -> list[tuple[str, Path]]:
    """Each input with its output. All that would harm a file is refused first; then the folder is made."""
    if STANDARD_STREAM in (*names, target):
        raise UsageError("a pipe cannot be part of a batch")
    inputs, folder = list(_expanded(names, target is None)), Path(target or "")
    if target is None:
        jobs = [(name, Path(beside(name, output).name)) for name in inputs]
    elif (_is_folder(target) and not folder.is_file()) or not (folder.exists() or folder.suffix):
        jobs = [(name, folder / _output_name(name, output).name) for name in inputs]
    else:
        raise UsageError(f"with several inputs the last name must be a folder, and {masked(target)} is none")
    taken: dict[str, str] = {}
    for name, path in jobs:
        if (key := os.path.abspath(path).casefold()) in taken:  # many file systems ignore case
            raise UsageError(f"{masked(taken[key])} and {masked(name)} would both be written to {path}")
        taken[key] = name
    refuse_same(inputs, [path for _, path in jobs])
    with explained(f"cannot make the folder {folder}"):
        folder.mkdir(exist_ok=True)
    return jobs
