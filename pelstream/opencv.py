"""OpenCV, or a clear word on why it cannot be loaded."""

from pelstream.errors import PelstreamError

try:
    import cv2
except ImportError as error:
    raise PelstreamError(
        f"OpenCV cannot be loaded ({error}); on Debian or Ubuntu install libgl1 and libglib2.0-0, "
        "on Fedora mesa-libGL and glib2"
    ) from error

__all__ = ["cv2"]
