"""Several inputs, and a folder for their outputs."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from pelstream.errors import UsageError
from pelstream.media.errors import explained
from pelstream.media.names import input_images, is_image, is_url, local_name, masked, matching
from pelstream.media.specs import STANDARD_STREAM
from pelstream.media.write.containers import CONTAINERS, IMAGES
from pelstream.media.write.drafts import refuse_same

_SUFFIXES = {"matroska": "mkv", "mpegts": "ts", "yuv4mpegpipe": "y4m"}  # for names that only --format has


def _expanded(names: Sequence[str]) -> Iterator[str]:
    """A glob of videos stands for them all, as Windows' shells leave it to us."""
    for name in map(local_name, names):
        path, is_glob = Path(name), set(name) & set("*?") and not (is_url(name) or os.path.lexists(name))
        videos = matching(path.parent, path.name) if is_glob and not input_images(name) else []
        yield from map(str, videos) if videos else [name]


def _output_name(name: str, container: str | None) -> Path:
    """The input's own, as MP4 if we cannot write its kind. Images are named after their folder."""
    path = Path(name.split("?")[0] if is_url(name) else name)
    if input_images(name) is not None:
        path = Path(f"{(path if path.is_dir() else path.parent).resolve().name or 'images'}.mp4")
    own = CONTAINERS.get(path.suffix[1:].lower())
    suffix = path.suffix if own and own.muxer != IMAGES else ".mp4"
    return Path(path.stem + (f".{_SUFFIXES.get(container, container)}" if container else suffix))


def plan(names: Sequence[str], target: str, container: str | None) -> list[tuple[str, Path]]:
    """Each input with its output. All that would harm a file is refused first; then the folder is made."""
    folder = Path(target)
    if STANDARD_STREAM in (*names, target):
        raise UsageError("a pipe cannot be part of a batch")
    if not folder.is_dir() and (folder.exists() or (folder.suffix and not target.endswith(("/", os.sep)))):
        hint = "; to make one video of images, name their folder" if is_image(Path(names[0])) else ""
        raise UsageError(
            f"with several inputs the last name must be a folder, and {masked(target)} is none{hint}"
        )
    jobs = [(name, folder / _output_name(name, container)) for name in _expanded(names)]
    taken: dict[str, str] = {}
    for name, output in jobs:
        if (key := output.name.casefold()) in taken:  # many file systems ignore case
            raise UsageError(f"{masked(taken[key])} and {masked(name)} would both be written to {output}")
        taken[key] = name
    refuse_same([name for name, _ in jobs], [output for _, output in jobs])
    with explained(f"cannot make the folder {folder}"):
        folder.mkdir(exist_ok=True)
    return jobs
