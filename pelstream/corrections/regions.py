"""Read `--keep-still`."""

import hashlib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple

from pelstream import values
from pelstream.corrections.typed import Name, file_bytes, names_a_file
from pelstream.errors import UsageError
from pelstream.limits import MAX_SIDE

MAX_BYTES = 64 << 20


class Box(NamedTuple):
    """In pixels of the picture as it is shown."""

    x: int
    y: int
    width: int
    height: int

    def __str__(self) -> str:
        return ",".join(map(str, self))


@dataclass(frozen=True)
class MaskImage:
    """It is read once, so that every segment of a job has the same, on any machine."""

    name: str
    data: bytes = field(repr=False)

    def __str__(self) -> str:
        return f"a mask with digest {hashlib.sha256(self.data).hexdigest()[:16]}"


Region = Box | MaskImage
GivenRegion = Name | tuple[int, int, int, int]


def each_region(given: object) -> list[object]:
    """A caller gives one region or several, and a box is itself a list of numbers."""
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return [given]
    items = list(given)
    return [items] if any(isinstance(each, Real) for each in items) else items


def read_region(value: object, name: str) -> Region:
    """X,Y,W,H, or the name of an image."""
    if isinstance(value, str | os.PathLike) and names_a_file(value):
        return MaskImage(os.fsdecode(value), file_bytes(os.fsdecode(value), name, MAX_BYTES))
    numbers = list(value) if isinstance(value, tuple | list) else re.split(r" ?[,;] ?| ", values.text(value))
    if len(numbers) != len(Box._fields):
        raise UsageError(f"{name} is X,Y,W,H such as 40,600,300,80, or a mask image, not {value!r}")
    parts = zip(numbers, Box._fields, (0, 0, 1, 1), strict=True)
    return Box(*(values.count(each, f"the {part} of {name}", least, MAX_SIDE) for each, part, least in parts))
