"""The errors that pelstream raises on purpose."""


class PelstreamError(Exception):
    """A job cannot be done. The message is one line that names the cause."""


class UsageError(PelstreamError, ValueError):
    """An option has a value that makes no sense, whatever the input."""
