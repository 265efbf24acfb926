"""Turn the errors of FFmpeg and the system into one line that names the cause."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import av

from pelstream.errors import PelstreamError

_LOG_LEVEL = threading.RLock()


def reason(error: Exception) -> str:
    if isinstance(error, av.ExitError | TimeoutError):
        return "the stream stalled"
    text = str(getattr(error, "strerror", None) or error)
    return text[:1].lower() + text[1:]


@contextmanager
def explained(attempt: str) -> Iterator[None]:
    """Report a failure as "`attempt`: reason". A closed pipe is no failure, and passes through."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (av.FFmpegError, OSError) as error:
        raise PelstreamError(f"{attempt}: {reason(error)}") from error


@contextmanager
def talkative() -> Iterator[None]:
    """Let FFmpeg log, for what PyAV tells in no other way. Capture the lines within the block."""
    with _LOG_LEVEL:
        level = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            yield
        finally:
            av.logging.set_level(level)
