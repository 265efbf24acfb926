"""The errors that pelstream raises on purpose."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class PelstreamError(Exception):
    """A job cannot be done. The message is one line that names the cause."""


class UsageError(PelstreamError, ValueError):
    """An option has a value that makes no sense, whatever the input."""


class Cancelled(PelstreamError):  # noqa: N818
    """The caller stopped a job. `kept` is where its unfinished work is, if anywhere."""

    def __init__(self, kept: Path | None = None) -> None:
        super().__init__(kept)
        self.kept = kept

    def __str__(self) -> str:
        return f"cancelled; the work so far is in {self.kept}" if self.kept else "cancelled"


@contextmanager
def closed_pipes(writing_to_one: bool = True) -> Iterator[None]:
    """Raise BrokenPipeError on Windows too, where writing to a closed pipe is an "invalid argument"."""
    try:
        yield
    except Exception as error:  # PyAV's error for it is no OSError
        if writing_to_one and sys.platform.startswith("win") and getattr(error, "errno", 0) == errno.EINVAL:
            raise BrokenPipeError from error
        raise


def with_work_kept(error: BaseException, kept: object) -> PelstreamError:
    """An error that also says where the unfinished work is."""
    return PelstreamError(f"{str(error) or 'out of memory'}; the work so far is in {kept}")
