"""Save what the window shows, at the times it was shown."""

import queue
import threading
import time
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.media.errors import explained
from pelstream.media.frame_format import FrameFormat
from pelstream.media.write.drafts import unused
from pelstream.media.write.video import OutputVideo
from pelstream.opencv import cv2

BACKLOG = 30  # frames; a slower encoder misses some, and the window never waits for it


def _fitted(image: Array, width: int, height: int) -> Array:
    """Views differ in shape, and a file has one: scale to fit, on black."""
    if image.shape[:2] == (height, width):
        return image
    scale = min(width / image.shape[1], height / image.shape[0])
    columns, rows = max(int(image.shape[1] * scale), 1), max(int(image.shape[0] * scale), 1)
    top, left = (height - rows) // 2, (width - columns) // 2
    sheet = np.zeros((height, width, 3), np.uint8)
    sheet[top : top + rows, left : left + columns] = cv2.resize(
        image, (columns, rows), interpolation=cv2.INTER_AREA
    )
    return sheet


class Recorder:
    """However the session ends, leaving the `with` block completes the file."""

    def __init__(self, output: OutputVideo, width: int, height: int, rate: Fraction) -> None:
        self._output, self._rate = output, rate
        self._frame_format = FrameFormat(width, height, "bgr24").in_format("bgr24")
        output.open(
            self._frame_format,
            rate,
            1 / rate if output.container.constant_rate else Fraction(1, 1000),
            hurry=True,
        )
        self._waiting: queue.Queue[tuple[Array, float] | None] = queue.Queue(BACKLOG)
        self.error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, name="pelstream-recorder", daemon=True)
        self._thread.start()

    def add(self, image: Array) -> None:
        with suppress(queue.Full):
            self._waiting.put_nowait((image, time.monotonic()))

    def _run(self) -> None:
        start, period = None, 1 / self._rate
        while item := self._waiting.get():
            if self.error:
                continue
            start = start or item[1]
            at = Fraction(item[1] - start)
            image = _fitted(item[0], self._frame_format.width, self._frame_format.height)
            frame = self._frame_format.tag(av.VideoFrame.from_ndarray(image, "bgr24"))
            try:
                if not self._output.container.constant_rate:
                    self._output.write(frame, at, period)
                while self._output.container.constant_rate and self._output.frames <= round(at / period):
                    self._output.write(frame, self._output.frames * period, period)
            except Exception as error:
                self.error = error

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, *problem: object) -> None:
        self._waiting.put(None)
        self._thread.join()
        if self.error:
            raise self.error
        if self._output.frames:
            self._output.finish()


def save_snapshot(image: Array) -> Path:
    path = unused(Path(time.strftime("pelstream-%Y%m%d-%H%M%S.png")))
    with explained(f"cannot write {path}"):
        path.write_bytes(cv2.imencode(".png", image)[1].tobytes())
    return path
