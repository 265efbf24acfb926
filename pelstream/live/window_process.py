"""The process that owns the OpenCV window. `window.Window` starts it and speaks to it.

It is a process of its own because `cv2.imshow` hangs for ever if PyAV was loaded
first, and aborts with no exception if there is no display. Never import `av` here.

In: a header and BGR bytes for each image. Out: one line for each event.
"""

import os
import struct
import sys
import threading

import cv2
import numpy as np

HEADER = struct.Struct("<IIQ")  # height, width, and a number that is reported once the image is shown
LARGEST_START = (1600, 900)  # px; larger images open scaled down
SMALLEST_START = 480


class _Inbox:
    """Keeps the newest image, so that a slow display drops frames and never delays them."""

    def __init__(self) -> None:
        self.newest: tuple[int, np.ndarray] | None = None
        self.arrived = threading.Event()

    def fill(self) -> None:
        source = sys.stdin.buffer
        while len(header := source.read(HEADER.size)) == HEADER.size:
            height, width, number = HEADER.unpack(header)
            pixels = source.read(height * width * 3)
            if len(pixels) < height * width * 3:
                break
            self.newest = number, np.frombuffer(pixels, np.uint8).reshape(height, width, 3)
            self.arrived.set()
        os._exit(0)  # the parent is done, or dead


def _fit(title: str, height: int, width: int) -> None:
    scale = min(
        max(SMALLEST_START / max(width, height), 1), LARGEST_START[0] / width, LARGEST_START[1] / height
    )
    cv2.resizeWindow(title, round(width * scale), round(height * scale))


def main(title: str) -> None:
    cv2.namedWindow(title, cv2.WINDOW_NORMAL | cv2.WINDOW_KEEPRATIO | cv2.WINDOW_GUI_NORMAL)
    print("ready", flush=True)
    inbox, shape, seen = _Inbox(), None, False
    threading.Thread(target=inbox.fill, daemon=True).start()
    while True:
        number = None
        if inbox.arrived.wait(0.01) and inbox.newest:
            inbox.arrived.clear()
            number, image = inbox.newest
            cv2.imshow(title, image)
            if image.shape != shape:
                shape = image.shape
                _fit(title, *shape[:2])
        key = cv2.waitKey(1)
        if number is not None:
            print("shown", number, flush=True)
        if key >= 0:
            print("key", key, flush=True)
        try:
            visible = cv2.getWindowProperty(title, cv2.WND_PROP_VISIBLE) >= 1
        except cv2.error:
            visible = False
        if seen and not visible:
            os._exit(0)
        seen = seen or visible


if __name__ == "__main__":
    main(sys.argv[1])
