"""Text that is legible at any frame size."""

from collections.abc import Sequence

from pelstream.compute.arrays import Array
from pelstream.opencv import cv2

FONT = cv2.FONT_HERSHEY_SIMPLEX
MIN_HEIGHT = 10  # px


def text_height(image: Array) -> int:
    return max(MIN_HEIGHT, round(min(image.shape[:2]) / 34))


def _font(height: int) -> tuple[float, int]:
    thickness = 1 if height < 24 else 2
    return cv2.getFontScaleFromHeight(FONT, height, thickness), thickness


def text_width(text: str, height: int) -> int:
    return int(cv2.getTextSize(text, FONT, *_font(height))[0][0])


def write(image: Array, text: str, left: int, baseline: int, height: int) -> None:
    scale, thickness = _font(height)
    cv2.putText(image, text, (left, baseline), FONT, scale, (255, 255, 255), thickness, cv2.LINE_AA)


def shade(image: Array, left: int, top: int, right: int, bottom: int) -> None:
    """Darken a box, as a ground for text."""
    image[max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)] //= 4


def caption(image: Array, lines: Sequence[str], bottom: bool = False) -> None:
    """Write lines in a left corner, on a dark ground."""
    height = text_height(image)
    pad, pitch = height // 2, height * 8 // 5
    size = len(lines) * pitch + pad
    top = len(image) - size if bottom else 0
    shade(image, 0, top, max(text_width(line, height) for line in lines) + 2 * pad, top + size)
    for row, line in enumerate(lines):
        write(image, line, pad, top + pad + height + row * pitch, height)


def wrap(image: Array, phrases: Sequence[str]) -> list[str]:
    """Join phrases into as few lines as fit the image."""
    height, lines = text_height(image), [phrases[0]]
    for phrase in phrases[1:]:
        joined = f"{lines[-1]}   {phrase}"
        if text_width(joined, height) + height <= image.shape[1]:
            lines[-1] = joined
        else:
            lines.append(phrase)
    return lines
