"""Tell URLs and numbered patterns from plain file names, which are only ever names."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
MASK = "***"
_SECRET = re.compile(r"=|(?=[\w-]*\d)(?=[\w-]*[a-zA-Z])[\w-]{16}")  # in a part of a path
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


def input_pattern(name: str) -> Pattern | None:
    return None if os.path.exists(name) or is_url(name) else Pattern.parse(name)


def input_files(name: str) -> list[Path]:
    """The local files that an input name stands for."""
    if pattern := input_pattern(name):
        return list(pattern.existing().values())
    return [Path(name)] if os.path.exists(name) else []
