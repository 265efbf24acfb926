"""What the readers of corrections and settings share."""

import codecs
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from pelstream.errors import UsageError

LAST_FRAME = 10**9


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


def names_a_file(value: str | os.PathLike[str]) -> bool:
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
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig").rstrip("\x1a")
    except UnicodeDecodeError:  # some code page of Windows
        return data.decode("cp1252", "replace")
