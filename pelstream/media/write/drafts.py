"""Write beside the target and rename when complete, so that no failure harms a file."""

import logging
import os
import shutil
import stat
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from pelstream.errors import PelstreamError
from pelstream.media.errors import explained
from pelstream.media.names import Pattern, input_files, is_url
from pelstream.media.specs import STANDARD_STREAM

log = logging.getLogger(__name__)


def _identity(file: Path | int) -> tuple[int, int] | None:
    try:
        status = os.stat(file)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _refuse_same(inputs: Iterable[str], outputs: Iterable[Path | int]) -> None:
    read = {
        _identity(file) for name in inputs for file in ([0] if name == STANDARD_STREAM else input_files(name))
    }
    for output in outputs:
        if (identity := _identity(output)) and identity in read:
            raise PelstreamError(
                f"{'standard output' if output == 1 else output} is also the input; choose another output"
            )


def _check_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise PelstreamError(f"the folder {folder} does not exist")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise PelstreamError(f"the folder {folder} is not writable")


def unused(path: Path) -> Path:
    """`path`, or the like with a number if that is taken."""
    names = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _draft_name(folder: Path) -> Path:
    return folder / f".pelstream-{uuid.uuid4().hex[:12]}.tmp"


def sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


class DraftFile:
    """Where one output goes. Making one checks everything and creates nothing.

    `path` is the draft to write to, or None for standard output. A pipe or a device is
    written directly.
    """

    def __init__(self, name: str, overwrite: bool, inputs: Iterable[str] = ()) -> None:
        self._overwrite = overwrite
        self.path: Path | None = None
        self.is_stream = True
        if name == STANDARD_STREAM:
            if sys.stdout is None or sys.stdout.isatty():
                raise PelstreamError(
                    "refusing to write video to a terminal; pipe it into a program, or name a file"
                )
            _refuse_same(inputs, [1])
            return
        if is_url(name):
            raise PelstreamError(f"cannot write to {name}: the output must be a file or - for a pipe")
        with explained(f"cannot write {name}"):
            self._check(Path(name), inputs)

    def _check(self, path: Path, inputs: Iterable[str]) -> None:
        if path.is_dir():
            raise PelstreamError(f"{path} is a folder; name a file in it")
        if path.exists() and not path.is_file():
            if path.is_char_device():
                with open(os.open(path, os.O_WRONLY), "wb") as device:
                    if device.isatty():
                        raise PelstreamError(f"refusing to write video to the terminal {path}")
            self.path = path
            return
        _refuse_same(inputs, [path])
        if path.exists() and not self._overwrite:
            raise PelstreamError(f"{path} exists; add -y to replace it")
        self.final = Path(os.path.realpath(path)) if path.is_symlink() else path
        _check_folder(self.final.parent)
        self.path, self.is_stream = _draft_name(self.final.parent), False

    def commit(self) -> None:
        if self.is_stream or self.path is None:
            return
        if self.final.exists():
            if not self._overwrite:
                raise PelstreamError(
                    f"{self.final} appeared meanwhile; the result is in {self.keep_aside('new')}"
                )
            shutil.copymode(self.final, self.path)
            sync(self.path)  # or a power cut could leave neither the old file nor the new
        os.replace(self.path, self.final)

    def keep_aside(self, tag: str = "partial") -> Path | None:
        """Keep the draft under a name of its own."""
        if self.is_stream or self.path is None or not self.path.exists():
            return None
        return self.path.rename(unused(self.final.with_stem(f"{self.final.stem[:200]}.{tag}")))

    def discard(self) -> None:
        if not self.is_stream and self.path:
            self.path.unlink(missing_ok=True)


@contextmanager
def drafting(draft: DraftFile) -> Iterator[Path]:
    """Give the path to write, and commit it if the block succeeds."""
    assert draft.path
    try:
        yield draft.path
        draft.commit()
    finally:
        draft.discard()


class DraftSequence:
    """Like `DraftFile`, for numbered files. They gather in a draft folder and move in together."""

    def __init__(self, pattern: Pattern, overwrite: bool, inputs: Iterable[str] = ()) -> None:
        self._pattern = pattern
        with explained(f"cannot write in {pattern.folder}"):
            self._existing = pattern.existing()
            _refuse_same(inputs, self._existing.values())
            if self._existing and not overwrite:
                raise PelstreamError(f"{next(iter(self._existing.values()))} exists; add -y to replace it")
            # The pattern's own folder is made if need be, but not a whole mistyped path.
            self._home = pattern.folder if os.path.lexists(pattern.folder) else pattern.folder.parent
            _check_folder(self._home)
        self._draft = _draft_name(self._home)

    def write(self, number: int, data: bytes) -> None:
        self._draft.mkdir(exist_ok=True)
        (self._draft / self._pattern.file_name(number)).write_bytes(data)
        self._existing.pop(number, None)

    def commit(self) -> None:
        self._pattern.folder.mkdir(exist_ok=True)
        for file in sorted(self._draft.iterdir()):
            os.replace(file, self._pattern.folder / file.name)
        if self._existing:
            log.warning(
                "%d older files match the pattern too, such as %s",
                len(self._existing),
                next(iter(self._existing.values())),
            )

    def keep_aside(self) -> Path | None:
        name = "partial" if self._home == self._pattern.folder else f"{self._pattern.folder.name}-partial"
        return self._draft.rename(unused(self._home / name)) if self._draft.exists() else None

    def discard(self) -> None:
        shutil.rmtree(self._draft, ignore_errors=True)
