"""Join segments into the output without encoding again, and add the other tracks once."""

from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import av

from pelstream.engine.control import Control, Interrupted, Written
from pelstream.errors import PelstreamError
from pelstream.jobs.schedule import Schedule
from pelstream.media.errors import explained
from pelstream.media.read.demuxer import Demuxer
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.media.write.containers import Y4M
from pelstream.media.write.drafts import DraftFile, drafting
from pelstream.media.write.muxer import Muxer
from pelstream.media.write.video import OutputVideo
from pelstream.segments.records import Record
from pelstream.timing.times import as_fraction

_BLOCK = 1 << 22


def join(
    segments: list[tuple[Path, Record]],
    source: InputVideo,
    schedule: Schedule,
    output: OutputVideo,
    control: Control,
    whole: bool = True,
) -> None:
    """The output gets its name only once it has been read back, and holds every frame.

    Unless the segments are the `whole` job, the other tracks end with them.
    """
    segments = [(path, record) for path, record in segments if record.frames]
    for (path, record), (_, following) in pairwise(segments):
        if record.first + record.frames != following.first:
            raise PelstreamError(f"{path} lacks frames, as the input could not be read there; add --restart")
    if not segments:
        raise PelstreamError(f"{source.spec.label} has no frames in the range asked for")
    assert isinstance(output.draft, DraftFile)
    if not output.holds_tracks and (tracks := schedule.side_tracks(source)):
        tracks.leave_out(output.spec)
    with explained(f"cannot write {output.spec.label}"), drafting(output.draft) as draft:
        if output.container.muxer == Y4M:
            _join_raw([path for path, _ in segments], draft, control)
        else:
            with closing(Demuxer(InputSpec(str(segments[0][0])))) as first:
                aspect = as_fraction(first.video.sample_aspect_ratio) or Fraction(1)
            muxer = Muxer(output.spec, output.container, output.draft, aspect)
            with closing(muxer.output):
                _join_packets(segments, source, schedule, muxer, control)
                if whole and source.demuxer:
                    source.demuxer.gather_side(schedule.retiming.end)
                muxer.close(whole)
        _check(draft, frames := sum(record.frames for _, record in segments), output.spec.label)
    control.written = Written(output.spec.label, schedule.rate, frames / schedule.rate, output.draft.size)


def _check(joined: Path, frames: int, label: str) -> None:
    with closing(Demuxer(InputSpec(str(joined)))) as demuxer:
        demuxer.keep_side = False
        found = sum(1 for _ in demuxer.packets())
    if found != frames:
        raise PelstreamError(
            f"{label} would hold {found} of {frames} frames; the segments are kept, so run again"
        )


def _join_raw(paths: list[Path], draft: Path, control: Control) -> None:
    with draft.open("wb") as output:
        for path in paths:
            with path.open("rb") as segment:
                header = segment.readline()
                output.write(header if path == paths[0] else b"")
                while block := segment.read(_BLOCK):
                    if control.stop.is_set():
                        raise Interrupted
                    output.write(block)


def _shown_order(path: Path) -> list[int]:
    """Each packet's place in the order of showing. Rates are constant, so that is its exact time."""
    with closing(Demuxer(InputSpec(str(path)))) as demuxer:
        stamps = [packet.pts or 0 for packet in demuxer.packets()]
    places = {stamp: place for place, stamp in enumerate(sorted(stamps))}
    return [places[stamp] for stamp in stamps]


def _join_packets(
    segments: list[tuple[Path, Record]],
    source: InputVideo,
    schedule: Schedule,
    muxer: Muxer,
    control: Control,
) -> None:
    orders = [_shown_order(path) for path, _ in segments]
    delay = max(stored - place for order in orders for stored, place in enumerate(order))
    period = 1 / schedule.rate
    with closing(Demuxer(InputSpec(str(segments[0][0])))) as first:
        stream = muxer.output.add_stream_from_template(first.video, opaque=True)
        if first.video.codec_context.name == "rawvideo":  # its tag names the pixel format
            stream.codec_context.codec_tag = first.video.codec_context.codec_tag
        for key, value in first.video.metadata.items():
            if key.lower() == "alpha_mode":  # a decoder's pixel format does not tell of WebM's alpha
                stream.metadata["alpha_mode"] = value
    stream.time_base, stream.codec_context.framerate = period, schedule.rate
    muxer.start(schedule.side_tracks(source))
    reading = source.side_progress(schedule.retiming.start)
    reached: Fraction | None = schedule.retiming.zero
    for (path, record), order in zip(segments, orders, strict=True):
        base = schedule.lead + record.first - schedule.ticks.start
        for stored, packet in enumerate(_packets(path)):
            if control.stop.is_set():
                raise Interrupted
            while reached is not None and reached <= schedule.timeline.time(record.first + stored) + 1:
                reached = next(reading, None)
            packet.stream, packet.time_base, packet.duration = stream, period, 1
            packet.pts, packet.dts = base + order[stored], base + stored - delay
            muxer.mux(packet)


def _packets(path: Path) -> Iterator["av.Packet[Any]"]:
    with closing(Demuxer(InputSpec(str(path)))) as demuxer:
        yield from demuxer.packets()
