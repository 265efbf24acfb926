"""Watch a render without slowing it."""

import time

import av

from pelstream.live.window import ESCAPE, Window
from pelstream.media.filters import Converter
from pelstream.media.frame_format import FrameFormat

PERIOD = 1 / 30  # seconds between looks
LARGEST_SIDE = 960


class Preview:
    """Closing the window, or pressing q, ends the watching and not the render."""

    def __init__(self) -> None:
        self._window = Window("pelstream")
        self._convert: Converter | None = None
        self._due = 0.0

    def __call__(self, frame: av.VideoFrame, frame_format: FrameFormat) -> None:
        if {"q", ESCAPE} & set(self._window.pressed()):
            self._window.close()
        if self._window.closed or self._window.is_busy or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + PERIOD
        self._convert = self._convert or Converter(frame_format, frame_format.for_screen(LARGEST_SIDE))
        self._window.show(self._convert(frame).to_ndarray().copy())

    def __enter__(self) -> "Preview":
        return self

    def __exit__(self, *problem: object) -> None:
        self._window.close()
