"""Tell URLs, numbered patterns and globs from plain file names, which are only ever names."""

import os
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from pelstream.errors import PelstreamError

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
MASK = "***"
_SECRET = re.compile(r"=|(?=[\w-]*\d)(?=[\w-]*[a-zA-Z])[\w-]{16}")  # in a part of a path
_IMAGES = re.compile(r"\.(png|jpe?g|tiff?|bmp|webp|exr|dpx|tga|p[pgf]m|jp2)", re.IGNORECASE)
_VIDEOS = re.compile(
    r"\.(mp4|m4v|mov|qt|mkv|webm|avi|[mt]?ts|m2ts?|m2v|mpe?g|vob|mxf|dv|wmv|asf|flv|f4v|ogv|3g[p2]|nut|y4m|ivf"
    r"|h?26[45]|hevc|gif|apng)",
    re.IGNORECASE,
)
_PATTERN = re.compile(r"(.*)%(\d{0,2})d(.*)", re.DOTALL)


def is_url(name: str) -> bool:
    return bool(_URL.match(name)) and not os.path.exists(name)


def local_name(name: str) -> str:
    """The path that a file:// URL names, so that it gets a file's safeguards. Other names stay."""
    if not (is_url(name) and name[:7].lower() == "file://"):
        return name
    from urllib.request import url2pathname

    path = re.sub(r"^localhost(?=/)", "", name[7:])
    return path if os.path.exists(path) else url2pathname(path)


def masked(name: str) -> str:
    """A name fit for messages: a URL loses its password, tokens and stream key."""
    if not is_url(name):
        return name
    scheme, rest = name.split("://", 1)
    rest = re.sub(r"^(?:[^/@]*:(?!\d+/).*|[^/]*)@", f"{MASK}@", rest, count=1, flags=re.DOTALL)
    place, *extras = re.split(r"[?#;\s]", rest, maxsplit=1)  # RTMP takes options after a space
    host, *path = place.split("/")
    if scheme.lower().startswith("rtmp"):  # what follows the application is the key
        path = [*path[:-1][:1], MASK] if path else []
    shown = (MASK if _SECRET.search(part) else part for part in path)
    return f"{scheme}://{'/'.join([host, *shown])}" + f"?{MASK}" * len(extras)


def absolute(path: str | Path) -> str:
    """`os.path.abspath` would take link/.. for the folder that holds the link."""
    return str(Path(path).absolute())


def as_url(path: str | Path) -> str:
    """Spell a path so that FFmpeg cannot take its colons for a protocol."""
    return f"file:{absolute(path)}"


@dataclass(frozen=True)
class Pattern:
    """Files that differ only in a number, given as %d or %06d in the last part of a path."""

    folder: Path
    prefix: str
    digits: int
    suffix: str

    @classmethod
    def parse(cls, name: str) -> "Pattern | None":
        path = Path(name)
        found = _PATTERN.fullmatch(path.name)
        if not found:
            return None
        return cls(path.parent, found[1].replace("%%", "%"), int(found[2] or 0), found[3].replace("%%", "%"))

    def file_name(self, number: int) -> str:
        return f"{self.prefix}{number:0{self.digits}d}{self.suffix}"

    def existing(self) -> dict[int, Path]:
        """The files that match, in the order of their numbers."""
        shape = re.compile(f"{re.escape(self.prefix)}([0-9]+){re.escape(self.suffix)}")
        names = os.listdir(self.folder) if self.folder.is_dir() else []
        matches = [(int(found[1]), found[0]) for found in map(shape.fullmatch, names) if found]
        return {
            number: self.folder / name for number, name in sorted(matches) if name == self.file_name(number)
        }


def naturally(path: Path) -> tuple[list[str | int], str]:
    """Sorts 2 before 10, in any letter case."""
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def matching(folder: Path, glob: str) -> list[Path]:
    """A folder's files that are not hidden and fit a glob in any letter case, in natural order."""
    try:
        paths = list(folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise PelstreamError(f"cannot read {folder}: {error.strerror}") from error
    fitting = (path for path in paths if fnmatchcase(path.name.casefold(), glob.casefold()))
    return sorted(
        (path for path in fitting if path.is_file() and not path.name.startswith(".")), key=naturally
    )


def is_image(path: Path) -> bool:
    return bool(_IMAGES.fullmatch(path.suffix))


def is_video(path: Path) -> bool:
    return bool(_VIDEOS.fullmatch(path.suffix))


def input_pattern(name: str) -> Pattern | None:
    return None if os.path.exists(name) or is_url(name) else Pattern.parse(name)


def input_images(name: str) -> dict[int, Path] | None:
    """The numbered images of a folder, a pattern or a glob; None for any other name."""
    path = Path(name)
    if os.path.isdir(name):
        return dict(enumerate(filter(is_image, matching(path, "*"))))
    if os.path.lexists(name) or is_url(name):
        return None
    if pattern := input_pattern(name):
        return pattern.existing()
    images = list(filter(is_image, matching(path.parent, path.name))) if set(path.name) & set("*?[") else []
    return dict(enumerate(images)) if images or set(path.name) & set("*?") else None


def input_files(name: str) -> list[Path]:
    """The local files that an input name stands for."""
    if (images := input_images(name)) is not None:
        return list(images.values())
    return [Path(name)] if os.path.exists(name) else []
