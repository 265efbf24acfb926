"""Any source as a live one: images come at their own pace, and only the newest is kept."""

import os
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from pelstream.compute.arrays import Array
from pelstream.errors import PelstreamError
from pelstream.live.camera import OPENING, Camera, is_camera
from pelstream.media.errors import explained
from pelstream.media.filters import Converter
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec

LARGEST_SIDE = 1280  # px; files and streams are scaled down to this, which is all that a preview needs
READ_AHEAD = 2  # seconds of a pipe, enough to swallow what piled up while we started
MAX_READ_AHEAD = 60  # frames


@dataclass(frozen=True)
class Capture:
    image: Array  # BGR
    number: int
    time: Fraction  # in the source
    due: float  # when it was captured, or when its turn came, by time.monotonic


class Feed:
    """Reads in a thread. A source that makes us wait is live, and sets the clock; others are paced."""

    def __init__(self, spec: InputSpec, timeout: float) -> None:
        self._spec, self._timeout = replace(spec, timeout=timeout), timeout
        self._changed = threading.Condition()
        self._waiting: deque[Capture] = deque()
        self._offset: float | None = None  # from the source's time to the monotonic clock
        self._ending: BaseException | None = None
        self._opened = self._closed = self._paused = self._is_file = False
        self._heard = time.monotonic()
        self.rate, self.size = Fraction(1), (0, 0)
        threading.Thread(target=self._read, name="pelstream-feed", daemon=True).start()
        patience = max(timeout, OPENING) if is_camera(spec.name) or os.path.isfile(spec.name) else timeout
        with self._changed:
            self._changed.wait_for(lambda: self._opened or self._ending, patience)
            if not self._opened:
                self._closed = True
                raise self._ending or self._stalled(patience)

    def _stalled(self, seconds: float) -> PelstreamError:
        return PelstreamError(f"{self._spec.label} stalled: no picture for {seconds:g} s")

    def _read(self) -> None:
        try:
            if is_camera(self._spec.name):
                camera = Camera(self._spec)
                self.rate, self.size = camera.rate, camera.size
                self._pump(camera.images(), always_live=True)
            else:
                with InputVideo(self._spec) as source, explained(f"cannot read {self._spec.label}"):
                    self._pump(self._decode(source), always_live=False)
            ending: BaseException = EOFError()
        except BaseException as error:
            ending = error
        with self._changed:
            self._ending = ending
            self._changed.notify_all()

    def _decode(self, source: InputVideo) -> Iterator[tuple[Array, Fraction]]:
        frame_format = source.frame_format.for_screen(LARGEST_SIDE)
        self.rate, self.size = source.rate, (frame_format.width, frame_format.height)
        self._is_file = source.is_file
        convert = Converter(source.frame_format, frame_format)
        return ((convert(frame.item).to_ndarray(), frame.time - source.origin) for frame in source.frames())

    def _pump(self, images: Iterator[tuple[Array, Fraction]], always_live: bool) -> None:
        room = 3 if self._is_file else max(min(int(READ_AHEAD * self.rate), MAX_READ_AHEAD), 3)
        with self._changed:
            self._opened = True
            self._changed.notify_all()
        asked = time.monotonic()
        for number, (image, moment) in enumerate(images):
            now = time.monotonic()
            with self._changed:
                if always_live or (not self._is_file and now - asked > 0.5 / self.rate):
                    self._waiting.clear()
                    self._offset = now - moment
                self._waiting.append(Capture(image, number, moment, now))
                self._heard = now
                self._changed.notify_all()
                self._make_room(room)
                if self._closed:
                    return
                asked = self._heard = time.monotonic()

    def _make_room(self, room: int) -> None:
        """Wait for the viewer, but drop an image whose successor is already due."""
        while len(self._waiting) >= room and not self._closed:
            if self._offset is None or self._paused:
                self._changed.wait()
            elif (early := self._offset + self._waiting[1].time - time.monotonic()) > 0:
                self._changed.wait(early)
            else:
                self._waiting.popleft()

    def pause(self, paused: bool) -> None:
        """A paced source carries on where it was; a live one, from the present."""
        with self._changed:
            self._paused, self._offset = paused, None

    def take(self, patience: float) -> Capture | None:
        """The newest image that is due, or None if there is none in time. At the end, raise EOFError."""
        deadline = time.monotonic() + patience
        with self._changed:
            while True:
                now, capture, wake = time.monotonic(), None, deadline
                while self._waiting and not self._paused:
                    if self._offset is None:
                        self._offset = now - self._waiting[0].time
                    due = self._offset + self._waiting[0].time
                    if due > now:
                        wake = min(due, deadline)
                        break
                    capture = replace(self._waiting.popleft(), due=due)
                if capture:
                    self._changed.notify_all()
                    return capture
                if not self._waiting and not self._paused:
                    if self._ending:
                        raise self._ending
                    if now - self._heard > self._timeout:
                        raise self._stalled(self._timeout)
                if now >= deadline:
                    return None
                self._changed.wait(wake - now)

    def __enter__(self) -> "Feed":
        return self

    def __exit__(self, *problem: object) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
