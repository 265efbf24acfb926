"""Keep kernels' machine code on disk. Whatever is wrong with it only costs another compile."""

import functools
import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import config
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

UNUSED_FOR = 30 * 86_400  # seconds after which another build's folder is removed


def _fingerprint() -> str:
    """Name this build of the kernels.

    Numba notices a change only in a kernel's own file, not in the helpers it
    inlines, and it ignores the bounds-checking switch.
    """
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(f"{package} {numba.__version__} {config.BOUNDSCHECK}".encode())
    for folder in ("compute", "motion", "synthesis"):
        for path in sorted((package / folder).rglob("*.py")):
            source = path.read_bytes()
            if b"compute.jit" in source or b"numba" in source:
                digest.update(source)
    return digest.hexdigest()[:16]


def _remove_unused(own: Path) -> None:
    with suppress(OSError):
        os.utime(own)
        for folder in own.parent.iterdir():
            if (
                re.fullmatch("[0-9a-f]{16}", folder.name)
                and time.time() - folder.stat().st_mtime > UNUSED_FOR
            ):
                shutil.rmtree(folder, ignore_errors=True)


@functools.cache
def cache_folder() -> str | None:
    """Find a writable home for compiled code outside the install, which may be read-only."""
    user_cache = (
        os.environ.get("XDG_CACHE_HOME")
        or (sys.platform == "win32" and os.environ.get("LOCALAPPDATA"))
        or os.path.expanduser("~/.cache")
    )
    for root in filter(None, (config.CACHE_DIR, user_cache)):
        folder = Path(root, "pelstream", _fingerprint())
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        _remove_unused(folder)
        return str(folder)
    return None


class _CheckedFiles(IndexDataCacheFile):
    """Numba trusts its files. Damaged code could crash, and two runs at once can mix up their entries."""

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:
            return {}

    def save(self, key: Any, data: Any) -> None:
        # The last item names the modules of what a kernel calls. Only code that makes Python objects
        # needs them, and importing Numba's own would take a tenth of a second.
        code = dumps((key, (*data[:-1], ())))
        super().save(key, (zlib.crc32(code), code))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, code = super().load(key)
            if zlib.crc32(code) == checksum:
                own_key, data = pickle.loads(code)
                return data if own_key == key else None
        return None


def _stand_in(description: Any) -> bytes:
    """Bitcode that only names a kernel's entry: Numba looks for no symbol that it has not read there."""
    entry = description.llvm_cpython_wrapper_name
    return llvm.parse_assembly(f'define void @"{entry}"() {{ ret void }}').as_bitcode()


class _Cache(FunctionCache):
    """Numba's cache, without the half second that it spends on being ready to compile.

    It would load its compiler before the first look, and parse each kernel's bitcode, which only
    another kernel that is being compiled can need.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not (stored := self._cache_file.load(self._index_key(signature, context.codegen()))):
            return None
        (name, kind, (machine_code, bitcode)), description, *rest = stored
        library = name, kind, (machine_code, _stand_in(description))
        loaded = self._impl.rebuild(context, (library, description, *rest))
        loaded.library._get_module_for_linking = functools.cache(lambda: llvm.parse_bitcode(bitcode))
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk
            super().save_overload(signature, compiled)


def keep_on_disk(compiled: Any) -> None:
    if folder := cache_folder():
        # Numba reads its setting as a cache is made; other users of Numba keep theirs.
        theirs, config.CACHE_DIR = config.CACHE_DIR, folder
        try:
            compiled._cache = _Cache(compiled.py_func)
        finally:
            config.CACHE_DIR = theirs
