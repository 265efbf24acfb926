"""Write beside the target and rename when complete, so that no failure harms a file."""

import errno
import logging
import os
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from pelstream.errors import PelstreamError
from pelstream.media.errors import explained, reason
from pelstream.media.names import Pattern, input_files, is_url, masked
from pelstream.media.specs import STANDARD_STREAM
from pelstream.media.terminal import is_terminal

log = logging.getLogger(__name__)

BUSY_TRIES, BUSY_WAIT = 10, 0.1  # seconds


def _identity(file: Path | int) -> tuple[int, int] | str | None:
    try:
        status = os.stat(file)
    except OSError:
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    if status.st_ino:
        return status.st_dev, status.st_ino
    # Some network drives give every file the number 0.
    return None if isinstance(file, int) else os.path.realpath(file).casefold()


def refuse_same(inputs: Iterable[str], outputs: Iterable[Path | int]) -> None:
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


def _check_replaceable(path: Path) -> None:
    folder = path.parent.stat()
    if not os.access(path, os.W_OK):
        raise PelstreamError(f"{path} is read-only; make it writable, or choose another output")
    if folder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, folder.st_uid, path.lstat().st_uid):
        raise PelstreamError(f"{path} belongs to another user; choose another output")


def unused(path: Path, is_taken: Callable[[Path], bool] = os.path.lexists) -> Path:
    """`path`, or the like with a number if that is taken."""
    names = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not is_taken(name))


def _draft_name(folder: Path) -> Path:
    return folder / f".pelstream-{uuid.uuid4().hex[:12]}.tmp"


def sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _guard(draft: Path, final: Path) -> None:
    """If there is a file to replace, make an empty draft that nobody can read who cannot read that.

    Otherwise the writer makes the draft: ext4 waits for the disk on closing a file that was emptied.
    """
    if not final.exists():
        return
    old = final.stat()
    os.close(os.open(draft, os.O_WRONLY | os.O_CREAT, 0o600))
    with suppress(OSError):  # it then stays private
        if draft.stat().st_gid != old.st_gid:
            os.chown(draft, -1, old.st_gid)
        draft.chmod(stat.S_IMODE(old.st_mode) | stat.S_IRUSR | stat.S_IWUSR)


def folder_mode(replaced: Iterable[Path]) -> int:
    """The permissions for a folder of work that will replace these files."""
    return (
        0o700 if any(path.exists() and not path.stat().st_mode & stat.S_IROTH for path in replaced) else 0o777
    )


def _move(draft: Path, final: Path, overwrite: bool) -> None:
    """Without `overwrite`, raise FileExistsError even for a file that another run makes this instant."""
    if not overwrite:
        try:
            os.link(draft, final)
        except OSError as error:  # some file systems have no links
            if os.path.lexists(final):
                raise FileExistsError(errno.EEXIST, "it appeared meanwhile") from error
        else:
            draft.unlink()
            return
    # Windows refuses while anything has either file open, and a virus scanner may for a moment.
    for _ in range(BUSY_TRIES if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            return os.replace(draft, final)
        time.sleep(BUSY_WAIT)
    os.replace(draft, final)


def _set_aside(draft: Path, name: Path) -> Path:
    """Give a draft a visible name if that can be done, and say where it is."""
    try:
        return draft.rename(unused(name))
    except OSError:
        return draft


class DraftFile:
    """Where one output goes. Making one checks everything and creates nothing.

    `path` is the draft to write to, or None for standard output. A pipe or a device is
    written directly.
    """

    def __init__(self, name: str, overwrite: bool, inputs: Iterable[str] = ()) -> None:
        self._overwrite, self._kept = overwrite, False
        self.path: Path | None = None
        self.is_stream = True
        if name == STANDARD_STREAM:
            if sys.stdout is None or is_terminal(sys.stdout):
                raise PelstreamError(
                    "refusing to write video to a terminal; pipe it into a program, or name a file"
                )
            refuse_same(inputs, [1])
            return
        if is_url(name):
            raise PelstreamError(f"cannot write to {masked(name)}: the output must be a file or - for a pipe")
        with explained(f"cannot write {name}"):
            self._check(Path(name), inputs)

    def _check(self, path: Path, inputs: Iterable[str]) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            path.stat()  # a name that is too long, or a loop of links, would otherwise fail last
        if path.is_dir():
            raise PelstreamError(f"{path} is a folder; name a file in it")
        if path.exists() and not path.is_file():
            if path.is_char_device():
                with open(os.open(path, os.O_WRONLY), "wb") as device:
                    if is_terminal(device):
                        raise PelstreamError(f"refusing to write video to the terminal {path}")
            self.path = path
            return
        refuse_same(inputs, [path])
        if path.exists() and not self._overwrite:
            raise PelstreamError(f"{path} exists; add -y to replace it")
        self.final = Path(os.path.realpath(path)) if path.is_symlink() else path
        _check_folder(self.final.parent)
        if self.final.exists():
            _check_replaceable(self.final)
        self.path, self.is_stream = _draft_name(self.final.parent), False

    @property
    def size(self) -> int | None:
        """In bytes, once committed."""
        return None if self.is_stream else self.final.stat().st_size

    def begin(self) -> None:
        if self.path and not self.is_stream:
            _guard(self.path, self.final)

    def open(self) -> BinaryIO:
        return open(self.path or sys.stdout.fileno(), "wb", closefd=self.path is not None)

    def commit(self) -> None:
        """Give the draft its name. If that fails, the draft is kept, and the error says where."""
        if self.is_stream or self.path is None:
            return
        try:
            if self._overwrite and self.final.exists():
                sync(self.path)  # or a power cut could leave neither the old file nor the new
            _move(self.path, self.final, self._overwrite)
        except OSError as error:
            kept = self.keep_aside("new")
            where = f"; the result is in {kept}" if kept else ""
            raise PelstreamError(f"cannot write {self.final}: {reason(error)}{where}") from error

    def keep_aside(self, tag: str = "partial") -> Path | None:
        """Keep the draft under a name of its own."""
        if self.is_stream or self.path is None or not self.path.exists():
            return None
        self._kept = True
        return _set_aside(self.path, self.aside(tag))

    def aside(self, tag: str) -> Path:
        stem = os.fsencode(self.final.stem)[:200].decode(errors="ignore")
        return self.final.with_name(f"{stem}.{tag}{self.final.suffix}")

    def discard(self) -> None:
        if self.path and not (self.is_stream or self._kept):
            try:
                self.path.unlink(missing_ok=True)
            except OSError as error:  # Windows refuses while anything has it open
                log.warning("cannot remove the draft %s: %s", self.path, reason(error))


@contextmanager
def drafting(draft: DraftFile) -> Iterator[Path]:
    """Give the path to write, and commit it if the block succeeds."""
    assert draft.path
    try:
        draft.begin()
        yield draft.path
        draft.commit()
    finally:
        draft.discard()


class DraftSequence:
    """Like `DraftFile`, for numbered files. They gather in a draft folder and move in together."""

    def __init__(self, pattern: Pattern, overwrite: bool, inputs: Iterable[str] = ()) -> None:
        self._pattern, self._overwrite, self._kept = pattern, overwrite, False
        with explained(f"cannot write in {pattern.folder}"):
            self._existing = pattern.existing()
            refuse_same(inputs, self._existing.values())
            if self._existing and not overwrite:
                raise PelstreamError(f"{next(iter(self._existing.values()))} exists; add -y to replace it")
            for path in self._existing.values():
                if path.is_dir():
                    raise PelstreamError(f"{path} is a folder; choose another pattern")
                _check_replaceable(path)
            self._mode = folder_mode(self._existing.values())
            # The pattern's own folder is made if need be, but not a whole mistyped path.
            self._home = pattern.folder if os.path.lexists(pattern.folder) else pattern.folder.parent
            _check_folder(self._home)
        self._draft, self.size = _draft_name(self._home), 0

    def write(self, number: int, data: bytes) -> None:
        name = self._pattern.file_name(number)
        self._draft.mkdir(self._mode, exist_ok=True)
        _guard(self._draft / name, self._pattern.folder / name)
        (self._draft / name).write_bytes(data)
        self._existing.pop(number, None)
        self.size += len(data)

    def commit(self) -> None:
        """Move the files in. If that fails, the rest are kept, and the error says where."""
        folder, moved = self._pattern.folder, 0
        try:
            folder.mkdir(exist_ok=True)
            if not self._overwrite and self._pattern.existing():
                raise FileExistsError(errno.EEXIST, "files of that pattern appeared meanwhile")
            for file in sorted(self._draft.iterdir()):
                _move(file, folder / file.name, self._overwrite)
                moved += 1
        except OSError as error:
            what = "the files that were not moved in are" if moved else "the result is"
            raise PelstreamError(
                f"cannot write in {folder}: {reason(error)}; {what} in {self.keep_aside('new')}"
            ) from error
        if self._existing:
            log.warning(
                "%d older files match the pattern too, such as %s",
                len(self._existing),
                next(iter(self._existing.values())),
            )

    def keep_aside(self, tag: str = "partial") -> Path | None:
        name = tag if self._home == self._pattern.folder else f"{self._pattern.folder.name}-{tag}"
        self._kept = self._draft.exists()
        return _set_aside(self._draft, self._home / name) if self._kept else None

    def discard(self) -> None:
        if not self._kept:
            shutil.rmtree(self._draft, ignore_errors=True)
