"""What the readers of corrections and settings share."""

import logging
import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from pelstream.errors import UsageError

log = logging.getLogger(__name__)

Name = str | os.PathLike[str]

LAST_FRAME = 10**9
# A name or two is too little text to tell more code pages apart. The last takes any byte.
_ENCODINGS = ["utf_8", "utf_16", "cp1252", "cp1251", "latin_1"]
_THOUSANDS = re.compile(r"(?<![\d.:])[1-9]\d{0,2}(?:,\d{3})+(?![\d.:a-z])")


def items_of(value: object, name: str, folder: Path = Path()) -> list[object]:
    """A list's items, or those of text with commas between them. A file's name may hold commas."""
    if not isinstance(value, str):
        return [*value] if isinstance(value, Iterable) and not isinstance(value, bytes | Mapping) else [value]
    if not value.strip(", "):
        raise UsageError(f"{name} is empty")
    head, _, rest = value.partition(",")
    if os.path.isfile(folder / value):
        return [value]
    if os.path.isfile(folder / rest):
        return [head.strip(), rest]
    return [*filter(None, map(str.strip, value.split(",")))]


def may_be_one_frame(value: object, name: str) -> str | None:
    """Numbers in a typed list that could be one, with its thousands grouped, if the video is that long."""
    for grouped in _THOUSANDS.findall(value) if isinstance(value, str) and not names_a_file(value) else ():
        if ",0" not in grouped:
            return str(grouped)
        warn_of_thousands(grouped, name)
    return None


def warn_of_thousands(grouped: str, name: str) -> None:
    frames, whole = " and ".join(str(int(each)) for each in grouped.split(",")), grouped.replace(",", "")
    log.warning("%s takes %s for frames %s; for one frame, write %s", name, grouped, frames, whole)


def names_a_file(value: Name) -> bool:
    """Whether it is meant as one, even if there is no such file."""
    if not isinstance(value, str):
        return True
    return not value.isdecimal() and (
        os.path.exists(value) or bool(re.search(r"[/\\]|\.[a-zA-Z]{2,}", value))
    )


def file_bytes(path: str, name: str, limit: int) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"cannot read {path} for {name}: {getattr(error, 'strerror', None) or error}"
        ) from None
    if len(data) > limit:
        raise UsageError(f"{path} is too large for {name}: the limit is {limit >> 20} MB")
    return data


def decoded(data: bytes) -> str:
    from charset_normalizer import from_bytes  # most jobs need not wait for it to load

    # However little it looks like prose, it is taken. DOS ends a file with Ctrl-Z.
    return str(from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf).best() or "").rstrip("\x1a")
