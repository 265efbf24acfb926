"""Turn fields into whole pictures: deinterlace video, and put film's frames back together."""

import logging
from collections import deque
from collections.abc import Iterable
from fractions import Fraction
from itertools import chain

import av
import av.filter
import numpy as np

from pelstream.media.filters import Step, drain, link, new_graph, push_as, video_graph, video_source
from pelstream.media.frame_format import FrameFormat
from pelstream.media.read.normalize import Frames
from pelstream.timing.scan import LEAST_SIDE, Lines, Scan, judge
from pelstream.timing.times import Timed

log = logging.getLogger(__name__)

COLUMNS = 180  # about this many are looked at to tell how frames are scanned


def _lines(frame: av.VideoFrame) -> Lines:
    """Every line of a frame, with few columns, in grey."""
    grey = frame.reformat(format="gray", interpolation="POINT").to_ndarray()
    return grey[: frame.height // 2 * 2, :: max(frame.width // COLUMNS, 1)].astype(np.int16)


def scan_of(runs: Iterable[Iterable[av.VideoFrame]], asked: str, rate: Fraction) -> Scan:
    """Judge runs of frames. Unless `--scan` says otherwise, only those flagged as interlaced count."""
    lines = ([_lines(each) for each in run if each.interlaced_frame or asked != "auto"] for run in runs)
    return judge(lines, asked, rate)


def _graph(frame_format: FrameFormat, scan: Scan, each_field: bool) -> av.filter.Graph:
    if scan.kind == "progressive":
        return video_graph(frame_format, [("setfield", "prog")])
    flagging: list[Step] = [("setfield", "bff" if scan.order == "bff" else "tff")] * scan.forced
    mode = "send_field" if each_field and scan.kind == "interlaced" else "send_frame"
    ending = [
        ("bwdif", f"mode={mode}:parity={scan.order}:deint=interlaced"),
        ("format", frame_format.pix_fmt),
    ]
    if scan.kind == "interlaced":
        return video_graph(frame_format, flagging + ending)
    # fieldmatch judges an 8-bit copy, weaves the full one, and flags what is still combed for bwdif.
    graph = new_graph()
    split = link(graph, video_source(graph, frame_format), [*flagging, ("split", "")])
    copy, match = graph.add("scale"), graph.add("fieldmatch", f"order={scan.order}:combmatch=full:ppsrc=1")
    split.link_to(copy, 0, 0)
    link(graph, copy, [("format", "yuv420p")]).link_to(match, 0, 0)
    split.link_to(match, 1, 1)
    link(graph, match, [*ending, ("buffersink", "")])
    graph.configure()
    return graph


def whole_pictures(frames: Frames, frame_format: FrameFormat, scan: Scan, field: Fraction | None) -> Frames:
    """One picture for each frame or, given a `field`'s length, for each field of interlaced video."""
    for timed in frames:
        fielded = timed.item.interlaced_frame or scan.forced
        if fielded and min(frame_format.width, frame_format.height) >= LEAST_SIDE:
            break
        yield timed
    else:
        return
    if scan.kind == "interlaced":
        log.info("the video is interlaced; deinterlacing it (see --scan)")
    elif scan.kind == "telecined":
        log.info("the video is telecined film; recovering its frames (see --scan)")
    graph = _graph(frame_format, scan, field is not None)
    waiting: deque[tuple[int, Timed[av.VideoFrame]]] = deque()  # the filters hold a frame or two
    for number, following in enumerate(chain([timed], frames, [None])):
        if following:
            waiting.append((number, following))
            push_as(graph, following.item, number)
        else:
            if scan.kind in ("paired", "telecined"):  # fieldmatch never gives up its last frame
                push_as(graph, waiting[-1][1].item, number)
            graph.push(None)
        for frame in drain(graph):
            whole, part = divmod(frame.pts * frame.time_base * 1_000_000, 1)
            if whole > waiting[-1][0]:
                break
            while waiting[0][0] < whole:
                waiting.popleft()
            own = waiting[0][1]
            until = waiting[1][1].time if len(waiting) > 1 else own.end
            yield Timed(
                frame, min(own.time + (field or 0), (own.time + until) / 2) if part else own.time, own.end
            )
