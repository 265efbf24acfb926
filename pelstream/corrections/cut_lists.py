"""Read a list of cuts, as programs and spreadsheets save it."""

import csv
import json
import logging
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from pelstream import values
from pelstream.corrections.typed import LAST_FRAME, decoded, file_bytes
from pelstream.errors import UsageError
from pelstream.timing.times import Moment

log = logging.getLogger(__name__)

JSON_VERSION = 1
MAX_BYTES = 16 << 20
# Headers that name a column of cuts, in order of preference, with the number of the first frame.
_FRAME_COLUMNS = {"frame": 0, "frames": 0, "start frame": 1}  # the last is PySceneDetect's
_TIME_COLUMNS = "time", "start time (seconds)", "start timecode", "timecode"
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' \u2019])\d{3}(?:\1\d{3})*")  # 12,345
_WHOLE = re.compile(r"\+?(\d{1,12})(?:[.,]0{1,2})?")
_METRIC = re.compile(
    r"content val|delta (hue|sat|lum|edges|rgb)|average rgb|(hist diff|hash dist|adaptive ratio).*"
)
# What a spreadsheet shows in a cell that has no value, in several languages.
_NO_VALUE = re.compile(r"#(n/?[avdb]|[\w/\N{INVERTED EXCLAMATION MARK}\N{INVERTED QUESTION MARK}]+[!?])")

Row = tuple[int, list[str]]  # its line, and its cells


class SceneStart(NamedTuple):
    """From PySceneDetect, which works the frame out from the time as if the rate were constant."""

    time: Fraction  # after the first frame
    frame: int | None = None


Cut = int | Moment | SceneStart  # a frame's number, or its time


def typed_cut(item: object, name: str) -> Cut:
    if re.fullmatch(r"\d{1,12}", values.text(item)):
        return values.count(item, f"a frame of {name}", 0, LAST_FRAME)
    try:
        return values.moment(item, name)
    except UsageError:
        raise UsageError(
            f"{name} has {item!r}, which is no frame such as 30, or time such as 1:15.5 or 4s"
        ) from None


def warn_of_whole_seconds(items: Iterable[object], name: str) -> None:
    """Programs write a frame as 30.0 too. Only a fraction among them shows that such numbers are seconds."""
    decimals = [typed for typed in map(values.text, items) if re.fullmatch(r"\d+\.\d+", typed)]
    if decimals and all(re.fullmatch(r"\d+\.0+", each) for each in decimals):
        whole = decimals[-1].partition(".")[0]
        log.warning(
            "%s: %s is taken for seconds; write %s for a frame, or %ss", name, decimals[-1], whole, whole
        )


def read_list(path: str, name: str) -> list[Cut]:
    text = decoded(file_bytes(path, name, MAX_BYTES))
    try:
        if not text.strip():  # as a failed export leaves it
            raise UsageError(f"it is empty; for no cuts at all, give {name} none")
        if re.search(r"[\0-\x08]", text):
            raise UsageError("it is not text; from a spreadsheet, save it as CSV")
        return list((_from_json if text.lstrip().startswith(("{", "[")) else _from_table)(text, path))
    except (UsageError, csv.Error) as error:
        raise UsageError(f"cannot read the cuts in {path}: {error}") from None


def _from_json(text: str, path: str) -> Iterator[Cut]:
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"it is not valid JSON ({error})") from None
    if isinstance(stored, dict) and str(stored.get("version", JSON_VERSION)).removesuffix(".0") != str(
        JSON_VERSION
    ):
        raise UsageError(f"it has version {stored['version']!r}, and this pelstream reads {JSON_VERSION}")
    listed = stored.get("cuts") if isinstance(stored, dict) else stored
    if not isinstance(listed, list):
        raise UsageError('it holds no list of "cuts"')
    for number, entry in enumerate(listed, 1):
        if not isinstance(entry, dict):
            yield typed_cut(entry, f"entry {number}")
        elif entry.get("frame") is not None:
            yield _frame(str(entry["frame"]), 0, f"entry {number}")
        else:
            yield values.moment(entry.get("time"), f"the time in entry {number}")
    warn_of_whole_seconds(listed, path)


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


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    """Those that hold anything."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = (
        (reader.line_num, [values.text(cell).strip("=\"'\ufeff\u200b") for cell in row]) for row in reader
    )
    return [(line, row) for line, row in rows if any(row)]


def _is_comment(row: list[str]) -> bool:
    """A lone # heads a column that numbers the rows."""
    return row[0].startswith("#") and not (_NO_VALUE.fullmatch(row[0]) or (row[0] == "#" and any(row[1:])))


def _from_table(text: str, path: str) -> Iterator[Cut]:
    lines = text.splitlines()
    for delimiter in ",;\t|":
        rows = _rows(lines, delimiter)
        for at, (_, row) in enumerate(rows):
            header = [re.sub(r"[_-]", " ", cell) for cell in row]
            if not _is_comment(row) and any(
                cell in _FRAME_COLUMNS or cell in _TIME_COLUMNS for cell in header
            ):
                if any(map(_METRIC.fullmatch, header)):
                    raise UsageError(
                        "it is PySceneDetect's statistics of every frame; give the CSV of list-scenes"
                    )
                return _under(header, (each for each in rows[at + 1 :] if each[1] != row), delimiter, path)
    return _plain(lines, path)


def _rejoined(header: list[str], line: int, row: list[str], used: int) -> list[str]:
    """A row with more cells than its header may have a comma within a number, up to the column `used`."""
    if not any(row[len(header) :]):
        return row
    if len(header) == 1 and all(map(str.isdecimal, filter(None, row[1:]))):
        return [",".join(filter(None, row))]
    for column, (one, other) in zip(header[: used + 1], pairwise(row), strict=False):
        number = _GROUPED if column in _FRAME_COLUMNS else re.compile(r"[\d:]+,\d+")
        if number.fullmatch(joined := f"{one},{other}"):
            raise UsageError(
                f"line {line} has more values than its header, so {joined} could be one or two; "
                "put quotes around a number that has a comma"
            )
    return row


def _under(header: list[str], rows: Iterable[Row], delimiter: str, path: str) -> Iterator[Cut]:
    frames = next((name for name in _FRAME_COLUMNS if name in header), "")
    times = next((name for name in _TIME_COLUMNS if name in header), "")
    of_scenes = frames == "start frame" and "scene number" in header
    for line, row in rows:
        used = header.index(frames or times)
        if _is_comment(row) and not (header[0] == "#" and row[0][1:].isdecimal()):
            if used and "".join(row[used : used + 1])[:1].isdecimal():
                log.warning("%s: line %d begins with #, so it is left out as a comment", path, line)
            continue
        if times and (of_scenes or not any(row[used : used + 1])):
            used = max(used, header.index(times))
        row = _rejoined(header, line, row, used) if delimiter == "," else row
        cells = {
            name: cell
            for name, cell in zip(header, row, strict=False)
            if name and not _NO_VALUE.fullmatch(cell)
        }
        if re.fullmatch("1([.,]0+)?", cells.get("scene number", "")):  # the first scene begins with no cut
            continue
        frame = _frame(cells[frames], _FRAME_COLUMNS[frames], f"line {line}") if cells.get(frames) else None
        if cells.get(times) and (frame is None or of_scenes):
            # Its seconds have three decimals, so a comma there groups nothing.
            time = values.moment(
                cells[times].replace(",", ".") if of_scenes else cells[times], f"the time on line {line}"
            )
            yield SceneStart(time, frame) if of_scenes and isinstance(time, Fraction) else time
        elif frame is not None:
            yield frame
        else:
            raise UsageError(f"line {line} has neither a frame nor a time")


def _plain(lines: list[str], path: str) -> Iterator[Cut]:
    """With no header, one frame or time on each line."""
    rows = [(line, [*filter(None, row)]) for line, row in _rows(lines, "\t") if not _is_comment(row)]
    for line, cells in rows:
        if len(cells) > 1 or re.search(r"[,|]|^[^:]*;", cells[0]):
            raise UsageError(f"line {line} has several values; above them, put a header such as frame,time")
        yield typed_cut(cells[0], f"line {line}")
    warn_of_whole_seconds((cells[0] for _, cells in rows), path)
