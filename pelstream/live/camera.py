"""A camera, through OpenCV. This is all the code that needs one."""

import logging
import os
import re
import sys
import time
from collections.abc import Iterator
from fractions import Fraction

from pelstream.compute.arrays import Array
from pelstream.errors import PelstreamError
from pelstream.media.specs import InputSpec
from pelstream.opencv import cv2

log = logging.getLogger(__name__)
USUAL_RATE = Fraction(30)
OPENING = 40.0  # seconds; Media Foundation can take half of that, and so can a user who is asked


def is_camera(name: str) -> bool:
    """An index, or a device such as /dev/video2 or /dev/v4l/by-id/..."""
    return bool(re.fullmatch(r"[0-9]{1,3}|/dev/(video[0-9]+|v4l/.+)", name))


def ask_permission(name: str) -> None:
    """Call this on the main thread: on any other, macOS refuses the camera without asking the user.

    OpenCV fails at once while the question is on the screen, so it is tried until there is an answer.
    """
    deadline = time.monotonic() + OPENING
    while sys.platform == "darwin" and name.isdigit() and is_camera(name):
        capture = cv2.VideoCapture(int(name))
        opened = capture.isOpened()
        capture.release()
        if opened:
            return
        if time.monotonic() > deadline:
            raise PelstreamError(
                f"camera {name} is absent, or not allowed in System Settings > Privacy & Security > Camera"
            )
        time.sleep(1)


def _device_backend(name: str) -> int:
    """OpenCV only ever says that a camera did not open, so on Linux look for the cause first."""
    if sys.platform != "linux":
        return cv2.CAP_ANY
    device = f"/dev/video{int(name)}" if name.isdigit() else name
    if not os.path.exists(device):
        raise PelstreamError(f"there is no camera {name} ({device} does not exist)")
    if not os.access(device, os.R_OK | os.W_OK):
        raise PelstreamError(f"no permission to use the camera {device}; join the group that owns it")
    return cv2.CAP_V4L2


class Camera:
    def __init__(self, spec: InputSpec) -> None:
        self._name, backend = spec.name, _device_backend(spec.name)
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # we name the cause ourselves
        self._capture = cv2.VideoCapture(int(spec.name) if spec.name.isdigit() else spec.name, backend)
        if spec.size:
            # Most USB cameras reach their larger sizes at full rate only as JPEG.
            self._capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
            self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, spec.size[0])
            self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, spec.size[1])
        if spec.rate:
            self._capture.set(cv2.CAP_PROP_FPS, float(spec.rate))
        # A camera in use may open, and then fail to stream.
        works, image = self._capture.read()
        if not works:
            self._capture.release()
            raise PelstreamError(
                f"camera {spec.name} gives no picture: it is busy in another program, or not a camera"
            )
        stated = self._capture.get(cv2.CAP_PROP_FPS)
        self.rate = Fraction(stated).limit_denominator(1001) if 1 <= stated <= 1000 else USUAL_RATE
        self.size = image.shape[1], image.shape[0]
        if (spec.size or self.size) != self.size or abs((spec.rate or self.rate) - self.rate) > 1:
            log.warning("the camera's nearest mode is %dx%d at %g frames a second", *self.size, self.rate)

    def images(self) -> Iterator[tuple[Array, Fraction]]:
        """Each image, with the time since the first."""
        start = time.monotonic()
        try:
            while (read := self._capture.read())[0]:
                yield read[1], Fraction(time.monotonic() - start)
        finally:
            self._capture.release()
        raise PelstreamError(f"camera {self._name} stopped giving pictures; was it unplugged?")
