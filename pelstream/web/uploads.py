"""Keep a file that was dropped on the page. A browser never tells where the original is."""

import os
import shutil
from collections.abc import AsyncIterator
from pathlib import Path

from starlette.concurrency import run_in_threadpool

from pelstream.errors import PelstreamError, UsageError
from pelstream.media.errors import explained
from pelstream.media.names import is_video
from pelstream.media.read.raw import SUFFIXES as RAW
from pelstream.media.write.drafts import DraftFile, drafting, unused
from pelstream.web.folder import Folder

HOME = "dropped"
LIMIT = 100 * 10**9  # bytes
SPARE = 200 * 10**6  # bytes that are left free


class TooLarge(PelstreamError):  # noqa: N818
    pass


def admit(folder: Folder, name: str, size: int) -> Path:
    """Say where a file will go, or refuse it before any of it is read."""
    if name != Path(name).name or "\\" in name or name.startswith("."):
        raise UsageError(f"{name!r} is not the plain name of a file")
    if not (is_video(Path(name)) or Path(name).suffix.lower() in (*RAW, ".webp")):
        raise UsageError(f"{name} is not named like a video")
    if size > LIMIT:
        raise TooLarge(f"{name} is over the limit of {LIMIT // 10**9} GB; put it in the folder yourself")
    home = folder.path(HOME)
    free = shutil.disk_usage(home if os.path.isdir(home) else folder.root).free
    if size > free - SPARE:
        raise TooLarge(
            f"there is no room for {name}: it has {size / 1e6:,.0f} MB, and {free / 1e6:,.0f} are free"
        )
    return folder.path(str(unused(home / name)))


async def keep(path: Path, chunks: AsyncIterator[bytes]) -> None:
    """It gets its name only when it is whole."""
    with explained(f"cannot keep {path.name}"):
        path.parent.mkdir(exist_ok=True)
        with drafting(DraftFile(str(path), overwrite=False)) as draft, draft.open("wb") as file:
            async for chunk in chunks:
                await run_in_threadpool(file.write, chunk)
