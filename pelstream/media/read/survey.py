"""Sample the whole of a file: its start may be nothing like the rest."""

import os
from collections.abc import Iterator
from contextlib import closing, suppress
from fractions import Fraction
from itertools import islice
from typing import Any

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.media.read.demuxer import Demuxer
from pelstream.media.specs import InputSpec

WHOLE_BYTES = 100 << 20  # a larger file with no index is read in places
PLACES, PLACE_SECONDS = 40, 2
INDEX_PLACE = 1000  # entries
PICTURE_PLACES = 5
MAX_REORDER = 17  # frames by which a codec may store a picture out of order


def _places(demuxer: Demuxer, count: int) -> Iterator[None]:
    """Stop at the start and, as far as the file can be sought, at further places spread over it."""
    yield
    for place in range(1, count if demuxer.duration else 0):
        if not demuxer.seek((demuxer.start or 0) + (demuxer.duration or 0) * Fraction(place, count)):
            return
        yield


def _run(demuxer: Demuxer, whole: bool) -> Array:
    """The times of the video's packets from here on: to the end, or for a few seconds."""
    stamps: list[tuple[int | None, int | None]] = []
    first, length = None, PLACE_SECONDS / (demuxer.video.time_base or 1)
    with suppress(av.FFmpegError):
        for packet in demuxer.bare_packets():
            stamps.append((packet.dts, packet.pts))
            first = packet.dts if first is None else first
            if not whole and (len(stamps) > INDEX_PLACE or (packet.dts or 0) - (first or 0) > length):
                break
    stored, shown = np.array(stamps, float).reshape(-1, 2).T
    # Times of decoding keep joined streams apart, but a short clip may have too few of them.
    return stored if np.isnan(shown).any() or np.isnan(stored).mean() < 0.1 else np.sort(shown)


def _indexed(video: Any) -> list[Array]:
    entries = video.index_entries
    starts = range(0, len(entries), max(len(entries) // PLACES, INDEX_PLACE))
    return [np.array([each.timestamp for each in entries[at : at + INDEX_PLACE]], float) for at in starts]


def frame_steps(spec: InputSpec) -> Array:
    """Seconds from frame to frame all over a file, with NaN where unknown. Nothing is decoded."""
    with closing(Demuxer(spec)) as demuxer:
        video, whole = demuxer.video, os.path.getsize(spec.name) <= WHOLE_BYTES
        if 0 < video.frames == len(video.index_entries):
            runs = _indexed(video)
        else:
            runs = [_run(demuxer, whole) for _ in _places(demuxer, 1 if whole else PLACES)]
        return np.concatenate([np.diff(run, append=np.nan) for run in runs]) * float(video.time_base or 0)


def frame_times(spec: InputSpec, start: Fraction | None, end: Fraction | None) -> Iterator[Fraction | None]:
    """Of a file's frames from `start` until just before `end`, roughly in order. Nothing is decoded."""
    beyond = 0
    with closing(Demuxer(spec)) as demuxer, suppress(av.FFmpegError):
        for time in demuxer.frame_times():
            if time is not None and end is not None and time >= end:
                if (beyond := beyond + 1) > MAX_REORDER:
                    break
            elif time is None or start is None or time >= start:
                yield time


def frames_between(spec: InputSpec, start: Fraction | None, end: Fraction | None) -> int:
    return sum(1 for _ in frame_times(spec, start, end))


def pictures(spec: InputSpec, count: int) -> Iterator[Iterator[av.VideoFrame]]:
    """Runs of `count` frames from a few places in a file."""

    def decoded() -> Iterator[av.VideoFrame]:
        with suppress(av.FFmpegError):
            for packet in demuxer.bare_packets():
                with suppress(av.FFmpegError):
                    yield from demuxer.video.decode(packet)

    with closing(Demuxer(spec)) as demuxer:
        for _ in _places(demuxer, PICTURE_PLACES):
            yield islice(decoded(), count)
