"""Keep kernels' machine code on disk. Whatever is wrong with it only costs another compile."""

import functools
import hashlib
import logging
import os
import re
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pelstream.compute.fingerprint import toolchain

log = logging.getLogger(__name__)

UNUSED_FOR = 30 * 86_400  # seconds after which code that has been superseded is removed
_CHECKSUM = hashlib.sha256().digest_size


class Key(NamedTuple):
    slot: str  # a kernel and its signature
    version: str  # of its source

    def __str__(self) -> str:
        return f"{self.slot}-{self.version}"


@functools.cache
def _folders() -> list[Path]:
    """Where code may be, outside the install. With no home folder, `~` stays as it is: it is no place."""
    own = {"win32": os.environ.get("LOCALAPPDATA", "~/AppData/Local"), "darwin": "~/Library/Caches"}
    usual = os.environ.get("XDG_CACHE_HOME"), own.get(sys.platform, "~/.cache")
    homes = (os.path.expanduser(each) for each in usual if each)
    roots = [
        os.path.expanduser(os.environ.get("NUMBA_CACHE_DIR", "")),
        next(filter(os.path.isabs, homes), ""),
    ]
    folders = [Path(root, "pelstream", toolchain()).absolute() for root in roots if root[:1] not in ("", "~")]
    for folder in folders:
        with suppress(OSError):
            os.utime(folder)
    return folders


@functools.cache
def writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # Not `tempfile`, which on Windows tries name after name in a folder that is closed to us.
            (trial := folder / f"{os.urandom(4).hex()}.draft").touch()
            trial.unlink()
            _remove_unused(
                each for each in folder.parent.iterdir() if re.fullmatch("[0-9a-f]{16}", each.name)
            )
            return folder
    return None


def _remove_unused(paths: Iterator[Path]) -> None:
    with suppress(OSError):
        for path in paths:
            if time.time() - path.stat().st_mtime > UNUSED_FOR:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _checksum(key: Key, code: bytes) -> bytes:
    return hashlib.sha256(str(key).encode() + code).digest()


def load(key: Key) -> bytes | None:
    """Read-only folders serve too, as in a container."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / f"{key}.code").read_bytes()
            if stored[:_CHECKSUM] == _checksum(key, stored[_CHECKSUM:]):
                return stored[_CHECKSUM:]
    return None


def save(key: Key, code: bytes) -> None:
    if not (folder := writable_folder()):
        return
    draft = folder / f"{key}.{os.urandom(4).hex()}.draft"
    try:
        draft.write_bytes(_checksum(key, code) + code)
        draft.replace(folder / f"{key}.code")
    except OSError as error:
        _cannot_keep(folder, error.strerror)
    finally:
        with suppress(OSError):
            draft.unlink()
    _remove_unused(folder.glob(f"{key.slot}-*"))


@functools.cache
def _cannot_keep(folder: Path, cause: str) -> None:
    log.warning("cannot keep compiled kernels in %s: %s", folder, cause)


@contextmanager
def claim(key: Key) -> Iterator[bool]:
    """Whether we are the only process to compile this now. It only saves work: saving is atomic."""
    import filelock  # slow to import, and a warm start has no use for it

    with ExitStack() as stack:
        alone = True
        try:
            if folder := writable_folder():
                stack.enter_context(filelock.FileLock(folder / f"{key.slot}.lock", timeout=0))
        except filelock.Timeout:
            alone = False
        except (OSError, NotImplementedError):  # a full disk, or one without locks
            pass
        yield alone
