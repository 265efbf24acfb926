"""Limits, all well above real use. Past them pelstream refuses before it allocates."""

from pelstream.errors import PelstreamError

MAX_SIDE = 16_384
MAX_PIXELS = 16_384 * 8_704
MAX_FACTOR = 1000
MAX_SLOWDOWN = 1000
MAX_RATE = 10_000
MAX_THREADS = 256
MAX_ITERATIONS = 1000


def check_size(width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise PelstreamError(
            f"frames of {width}x{height} are too large: the limit is {MAX_SIDE} pixels a side "
            f"and {MAX_PIXELS // 10**6} million in all"
        )
