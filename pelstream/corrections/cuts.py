"""Read `--cuts`: words and lists as they are typed, and files as programs and spreadsheets save them."""

import csv
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pelstream import values
from pelstream.corrections.typed import LAST_FRAME, decoded, file_bytes, items_of, names_a_file
from pelstream.errors import UsageError
from pelstream.timing.times import Moment

JSON_VERSION = 1
MAX_BYTES = 16 << 20
# Headers that name a column of cuts, in order of preference, with the number of the first frame.
_FRAME_COLUMNS = {"frame": 0, "frames": 0, "start frame": 1}  # the last is PySceneDetect's
_TIME_COLUMNS = "time", "start time (seconds)", "start timecode", "timecode"
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' \u2019])\d{3}(?:\1\d{3})*")  # 12,345
_WHOLE = re.compile(r"\+?(\d{1,12})(?:[.,]0{1,2})?")

Cut = int | Moment  # a frame's number, or its time


@dataclass(frozen=True)
class Cuts:
    """Where shots begin. With `auto`, those that are found count too."""

    auto: bool = True
    frames: frozenset[int] = frozenset()
    moments: frozenset[Moment] = frozenset()

    def __str__(self) -> str:
        listed = [*map(str, sorted(self.frames)), *sorted(f"{each}s" for each in self.moments)]
        if len(listed) > 8:
            listed = [f"{len(listed)} cuts, digest {hashlib.sha256(str(listed).encode()).hexdigest()[:16]}"]
        return ",".join(["auto"] * self.auto + listed) or "none"


def read_cuts(value: object, name: str) -> Cuts:
    """Files, frames, times, `auto` and `none`: as a list, or as text with commas between them."""
    words, found = set[str](), list[Cut]()
    for item in items_of(value, name):
        if isinstance(item, str) and values.text(item) in ("auto", "none"):
            words.add(values.text(item))
        elif isinstance(item, str | os.PathLike) and names_a_file(item):
            found += _read(os.fsdecode(item), name)
        else:
            found.append(_typed(item, name))
    if "none" in words and (found or "auto" in words):
        raise UsageError(f"{name} none goes with nothing else")
    frames = frozenset(each for each in found if isinstance(each, int))
    return Cuts("auto" in words, frames, frozenset(each for each in found if not isinstance(each, int)))


def _typed(item: object, name: str) -> Cut:
    if re.fullmatch(r"\d{1,12}", values.text(item)):
        return values.count(item, f"a frame of {name}", 0, LAST_FRAME)
    try:
        return values.moment(item, name)
    except UsageError:
        raise UsageError(
            f"{name} has {item!r}, which is no frame such as 30, or time such as 1:15.5 or 4s"
        ) from None


def _read(path: str, name: str) -> list[Cut]:
    text = decoded(file_bytes(path, name, MAX_BYTES))
    try:
        if not text.strip():  # as a failed export leaves it
            raise UsageError(f"it is empty; for no cuts at all, give {name} none")
        if re.search(r"[\0-\x08]", text):
            raise UsageError("it is not text; from a spreadsheet, save it as CSV")
        return list(_from_json(text) if text.lstrip().startswith(("{", "[")) else _from_table(text))
    except (UsageError, csv.Error) as error:
        raise UsageError(f"cannot read the cuts in {path}: {error}") from None


def _from_json(text: str) -> Iterator[Cut]:
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"it is not valid JSON ({error})") from None
    if isinstance(stored, dict) and str(stored.get("version", JSON_VERSION)) != str(JSON_VERSION):
        raise UsageError(f"it has version {stored['version']!r}, and this pelstream reads {JSON_VERSION}")
    listed = stored.get("cuts") if isinstance(stored, dict) else stored
    if not isinstance(listed, list):
        raise UsageError('it holds no list of "cuts"')
    for number, entry in enumerate(listed, 1):
        if not isinstance(entry, dict):
            yield _typed(entry, f"entry {number}")
        elif entry.get("frame") is not None:
            yield _frame(str(entry["frame"]), 0, f"entry {number}")
        else:
            yield values.moment(entry.get("time"), f"the time in entry {number}")


def _frame(cell: str, first: int, place: str) -> int:
    """A frame's number is whole, so a mark before three digits groups them, unless all are zeros."""
    if re.fullmatch(r"[1-9]\d{0,2}\.000", cell):
        raise UsageError(
            f"{place} has {cell}, which could be frame {cell[:-4]} or {cell[:-4]}000; write one of those"
        )
    digits = re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell
    if not (found := _WHOLE.fullmatch(digits)) or int(found[1]) < first:
        raise UsageError(f"{place} has {cell!r} for a frame, which is a whole number from {first}")
    return int(found[1]) - first


def _rows(lines: list[str], delimiter: str) -> list[tuple[int, list[str]]]:
    """Each row that holds anything, with its line."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = (
        (reader.line_num, [values.text(cell).strip("=\"'\ufeff\u200b") for cell in row]) for row in reader
    )
    return [(line, row) for line, row in rows if any(row) and not row[0].startswith("#")]


def _from_table(text: str) -> Iterator[Cut]:
    lines = text.splitlines()
    for delimiter in ",;\t|":
        rows = _rows(lines, delimiter)
        for at, (_, row) in enumerate(rows):
            header = [re.sub(r"[_-]", " ", cell) for cell in row]
            if any(cell in _FRAME_COLUMNS or cell in _TIME_COLUMNS for cell in header):
                return _under(header, (each for each in rows[at + 1 :] if each[1] != row))
    return _plain(lines)


def _under(header: list[str], rows: Iterable[tuple[int, list[str]]]) -> Iterator[Cut]:
    frames = next((name for name in _FRAME_COLUMNS if name in header), None)
    times = next((name for name in _TIME_COLUMNS if name in header), None)
    for line, row in rows:
        cells = dict(zip(header, row, strict=False))
        if re.fullmatch("1([.,]0+)?", cells.get("scene number", "")):  # the first scene begins with no cut
            continue
        if frames and cells.get(frames):
            yield _frame(cells[frames], _FRAME_COLUMNS[frames], f"line {line}")
        elif times and cells.get(times):
            yield values.moment(cells[times], f"the time on line {line}")
        else:
            raise UsageError(f"line {line} has neither a frame nor a time")


def _plain(lines: list[str]) -> Iterator[Cut]:
    """With no header, one frame or time on each line."""
    for line, row in _rows(lines, "\t"):
        if len(cells := [cell for cell in row if cell]) > 1 or re.search(r"[,|]|^[^:]*;", cells[0]):
            raise UsageError(f"line {line} has several values; above them, put a header such as frame,time")
        yield _typed(cells[0], f"line {line}")
