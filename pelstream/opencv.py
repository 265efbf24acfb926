"""OpenCV, or a clear word on why it cannot be loaded."""

import importlib
import os
import re
import sys
import tempfile

from pelstream.errors import PelstreamError

_TWICE = re.compile(rb"(?m)^objc\[\d+\]: Class AVF\w+ is implemented in both .*libavdevice.*\n")


def _load_beside_pyav() -> None:
    """Each brings FFmpeg's classes for capture devices, which we never use, and macOS warns of that."""
    with tempfile.TemporaryFile() as said, open(os.dup(2), "wb") as errors:
        os.dup2(said.fileno(), 2)
        try:
            for name in "av", "cv2":
                importlib.import_module(name)
        finally:
            os.dup2(errors.fileno(), 2)
            said.seek(0)
            errors.write(_TWICE.sub(b"", said.read()))


try:
    if sys.platform == "darwin":
        _load_beside_pyav()
    import cv2
except ImportError as error:
    advice = {
        "linux": "; on Debian or Ubuntu install libgl1 and libglib2.0-0, on Fedora mesa-libGL and glib2",
        "win32": "; on an N edition of Windows, add the Media Feature Pack",
    }
    raise PelstreamError(f"OpenCV cannot be loaded ({error}){advice.get(sys.platform, '')}") from error

__all__ = ["cv2"]
