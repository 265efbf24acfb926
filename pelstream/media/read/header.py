"""What a container says of its streams that PyAV shows only in FFmpeg's printed summary."""

import re
from typing import Any

import av
from av.container import InputContainer

from pelstream.media.errors import talkative
from pelstream.motion.image.fields import Area
from pelstream.timing.times import Timecode

_STREAM = re.compile(
    r"^ {2,4}Stream #0:(\d+)\S*: (\w+):(.*?)(?=^ {2,4}Stream #0:|\Z)", re.MULTILINE | re.DOTALL
)
# IMX codes lines of blanking above its picture, and QuickTime measures the aperture without them.
_IMX_BLANKING = {512: 26, 608: 32}


def _streams(container: InputContainer) -> dict[int, tuple[str, str]]:
    """Each stream's kind, and the lines of its side data."""
    with talkative():
        summary = container.dumps_format()  # type: ignore[attr-defined]
    return {
        int(index): (kind.lower(), "".join(re.split(r"(?m)^ +Side data:$", text)[1:]))
        for index, kind, text in _STREAM.findall(summary)
    }


def tracks(container: InputContainer) -> list[str]:
    return [f"{kind} track {index}" for index, (kind, _) in sorted(_streams(container).items())]


def _side_data(video: av.VideoStream) -> str:
    assert isinstance(video.container, InputContainer)
    return _streams(video.container).get(video.index, ("", ""))[1]


def has_dolby_vision(video: av.VideoStream) -> bool:
    return "DOVI configuration record" in _side_data(video)


def _is_imx(video: av.VideoStream) -> bool:
    return video.name == "mpeg2video" and bool(re.fullmatch("mx[345][np]", video.codec_context.codec_tag))


def shown_area(video: av.VideoStream, width: int, height: int) -> Area | None:
    """The part of each frame that Matroska's cropping or QuickTime's clean aperture leaves, if not all."""
    found = re.search(r"(?i)Frame cropping: (\d+)/(\d+)/(\d+)/(\d+)", _side_data(video))
    left, right, top, bottom = map(int, found.groups()) if found else (0, 0, 0, 0)
    if height in _IMX_BLANKING and _is_imx(video):
        top += _IMX_BLANKING[height]
    if left + right + top + bottom == 0 or left + right >= width or top + bottom >= height:
        return None
    return left, top, width - right, height - bottom


def timecode(video: av.VideoStream) -> Timecode | None:
    """The label of the first frame."""
    holders: tuple[Any, ...] = video, *video.container.streams.data, video.container
    labels = (value for each in holders for key, value in each.metadata.items() if key.lower() == "timecode")
    found = re.fullmatch(r"(\d+):(\d\d):(\d\d)([:;.])(\d+)", next(labels, ""))
    return found and Timecode(
        60 * int(found[1]) + int(found[2]), int(found[3]), int(found[5]), found[4] != ":"
    )
