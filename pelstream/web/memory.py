"""Keep the queue and the choices in the folder, so that they outlast pelstream and the machine."""

import json
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import filelock

from pelstream.corrections.typed import file_bytes
from pelstream.errors import PelstreamError
from pelstream.media.errors import reason
from pelstream.media.write.drafts import DraftFile, drafting, sync, unused
from pelstream.web import choices
from pelstream.web.folder import Folder
from pelstream.web.render import Render

VERSION = 1
NAME, LOCK = ".pelstream-page.json", ".pelstream-page.lock"
MAX_BYTES = 64 << 20
_NOT_KEPT = "so the queue and your choices will be lost when pelstream ends"


class Memory:
    """The file may be a stranger's, so what it holds is only ever offered. `trouble` is for the user."""

    def __init__(self, folder: Folder) -> None:
        self._path, self._saving = folder.root / NAME, threading.Lock()
        self._lock = filelock.FileLock(folder.root / LOCK, blocking=False, thread_local=False)
        self._is_ours, self._saved = True, ""
        self.trouble: str | None = None
        try:
            self._lock.acquire()
        except filelock.Timeout:
            self._give_up("another pelstream ui is using this folder")
        except (OSError, NotImplementedError):  # it is read-only, or its file system has no locks
            pass

    def _give_up(self, cause: str) -> None:
        self._is_ours, self.trouble = False, f"{cause}, {_NOT_KEPT}"

    def load(self) -> tuple[dict[str, Any] | None, list[Render]]:
        if not (self._is_ours and os.path.lexists(self._path)):
            return None, []
        try:
            if self._path.is_symlink() or not self._path.is_file():
                raise ValueError(self._path)
            stored = json.loads(file_bytes(str(self._path), "the page", MAX_BYTES))
            if stored["version"] > VERSION:
                self._give_up(f"{NAME} is from a newer pelstream, and is left as it is")
                return None, []
            renders = [Render.restored(each) for each in stored["renders"]]
            if stored["version"] != VERSION or len({each.number for each in renders}) < len(renders):
                raise ValueError(self._path)
            return choices.check(stored["choices"]), renders
        except (PelstreamError, ValueError, KeyError, TypeError, RecursionError):
            self._set_aside()
            return None, []

    def _set_aside(self) -> None:
        try:
            aside = self._path.rename(unused(self._path.with_name("pelstream-page-damaged.json")))
            self.trouble = f"the saved queue was damaged, and has been set aside as {aside.name}"
        except OSError as error:
            self._give_up(f"{NAME} is damaged and cannot be set aside ({reason(error)})")

    def save(self, content: Callable[[], dict[str, Any]]) -> None:
        """`content` is asked in turn, so that the newest is written last."""
        with self._saving:
            if (
                not self._is_ours
                or (text := json.dumps({"version": VERSION, **content()}, indent=1)) == self._saved
            ):
                return
            try:
                if self._path.is_symlink():
                    raise OSError("it is a link")
                with drafting(DraftFile(str(self._path), overwrite=True)) as draft:
                    draft.write_text(text)
                    sync(draft)
            except (PelstreamError, OSError) as error:
                self.trouble = f"{NAME} cannot be written ({reason(error)}), {_NOT_KEPT}"
            else:
                self._saved = text

    def close(self) -> None:
        if self._lock.is_locked:
            self._lock.release()
            with suppress(OSError):
                os.unlink(self._lock.lock_file)
