"""The folder that the page may see. Every name that it sends is checked here, with links resolved."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pelstream.errors import PelstreamError
from pelstream.media.errors import explained
from pelstream.media.names import input_files, is_image, is_url, is_video, naturally
from pelstream.media.read.images import is_animation
from pelstream.media.read.raw import SUFFIXES as RAW
from pelstream.segments.folder import SUFFIX as WORK_SUFFIX


class Forbidden(PelstreamError):  # noqa: N818
    """The page asked for something that is not its to have."""


class Folder:
    def __init__(self, path: str) -> None:
        self.root = Path(os.path.realpath(path))
        with explained(f"cannot open the folder {path}"):
            os.scandir(self.root).close()

    def holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.root)

    def path(self, name: str) -> Path:
        """`name` is from the root, or in full. It need not exist."""
        if is_url(name):
            raise Forbidden("the page takes no URL; only the command line does")
        try:
            os.fsencode(name)
            path = self.root / name
            # A share on Windows is another host, which even a look would call on.
            inside = path.drive == self.root.drive and self.holds(path)
        except ValueError:
            raise Forbidden(f"{name!r} is no file's name") from None
        if not inside:
            raise Forbidden(f"{name} is outside the folder that the page was started on")
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise Forbidden(f"{name} is not an ordinary file")
        return path

    def source(self, name: str) -> Path:
        """A file, or a folder of images. It exists, so it is never taken for a pattern."""
        if not (name and os.path.exists(path := self.path(name))):
            raise PelstreamError(f"there is no {self.plain(name) or 'video picked'}")
        for file in input_files(str(path)):
            self.path(str(file))
        return path

    def plain(self, text: str) -> str:
        """With paths given from the root, as the page knows them."""
        return text.replace(os.path.join(self.root, ""), "") if self.root.name else text

    def listing(self, name: str) -> list[dict[str, Any]]:
        with explained(f"cannot open the folder {name}"):
            return sorted(self._entries(self.path(name)), key=lambda entry: entry["kind"] != "folder")

    def _entries(self, folder: Path) -> Iterator[dict[str, Any]]:
        """Folders and videos. Numbered images count as one video, which bears their folder's name."""
        images = []
        for path in sorted(folder.iterdir(), key=naturally):
            if path.name.startswith(".") or path.suffix == WORK_SUFFIX or not self.holds(path):
                continue
            if os.path.isdir(path):
                yield self.entry(path, "folder")
            elif os.path.isfile(path):
                images += [path] * is_image(path)
                if is_video(path) or path.suffix.lower() in RAW or _is_animation(path):
                    yield self.entry(path, "video")
        if len(images) > 1 and folder != self.root:  # the root's own result would lie outside it
            yield self.entry(folder, "images") | {"count": len(images)}

    def entry(self, path: Path, kind: str) -> dict[str, Any]:
        names = {"name": path.name, "path": path.relative_to(self.root).as_posix()}
        return {"kind": kind, **names, "stamp": None if kind == "folder" else stamp(path)}


def stamp(path: Path) -> str | None:
    """It changes when the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return f"{status.st_size} {status.st_mtime_ns}"


def _is_animation(path: Path) -> bool:
    return path.suffix.lower() == ".webp" and os.access(path, os.R_OK) and is_animation(str(path))
