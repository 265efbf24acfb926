"""Give an output stream the side data that PyAV cannot set: projection, stereo, ICC and ambient light.

PyAV does copy it from a template. So we describe a stream in a QuickTime header with no samples,
and let FFmpeg read that. The boxes are those of ISO 14496-12 and of Google's Spherical Video V2.
"""

import io
import struct
from collections.abc import Iterator
from pathlib import Path

import av
from av.container import OutputContainer

from pelstream.media.frame_format import FrameFormat
from pelstream.media.side_data import COLOUR_TAGS
from pelstream.media.write.containers import Container

_SAMPLE_ENTRIES = {
    "h264": b"avc1",
    "hevc": b"hvc1",
    "vp8": b"vp08",
    "vp9": b"vp09",
    "av1": b"av01",
    "prores": b"apcn",
    "ffv1": b"FFV1",
    "mpeg4": b"mp4v",
    "mjpeg": b"jpeg",
}
EQUIRECTANGULAR, CUBE, TILE, FLAT = 0, 1, 2, 4  # FFmpeg's AVSphericalProjection
_STEREO_MODES = {(1, 0): 2, (2, 0): 1}  # from FFmpeg's (type, flags): side by side, top and bottom
HEADER_BYTES = 1 << 20  # the video is described first, and the index comes before the frames
_FULL = bytes(4)  # a full box's version and flags
PROJECTION, STEREO, ICC, AMBIENT = (
    "the 360-degree projection",
    "the stereo layout",
    "the ICC profile",
    "the ambient light",
)


def box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def _projection(mapping: bytes) -> bytes | None:
    kind, *pose, left, top, right, bottom, padding = struct.unpack_from("4i5I", mapping)
    if kind not in (EQUIRECTANGULAR, TILE, CUBE):
        return None
    shape = box(b"equi", _FULL, struct.pack(">4I", top, bottom, left, right))
    if kind == CUBE:
        shape = box(b"cbmp", _FULL, struct.pack(">2I", 0, padding))
    return box(
        b"sv3d",
        box(b"svhd", _FULL, b"\0"),
        box(b"proj", box(b"prhd", _FULL, struct.pack(">3i", *pose)), shape),
    )


def _described(frame_format: FrameFormat, container: Container) -> Iterator[tuple[str, bytes | None]]:
    """Each thing that the input says, and its box if the container can say it too."""
    spatial = container.muxer in ("mp4", "matroska", "webm")
    if frame_format.spherical and struct.unpack_from("i", frame_format.spherical) != (FLAT,):
        yield PROJECTION, _projection(frame_format.spherical) if spatial else None
    if frame_format.stereo and (layout := struct.unpack_from("2i", frame_format.stereo))[0]:
        mode = _STEREO_MODES.get(layout) if spatial else None
        # Matroska's other layouts travel as a tag.
        if mode or container.muxer not in ("matroska", "webm"):
            yield STEREO, box(b"st3d", _FULL, bytes([mode])) if mode else None
    if frame_format.icc:
        yield ICC, box(b"colr", b"prof", frame_format.icc) if container.is_quicktime else None
    if frame_format.ambient:
        ratios = struct.unpack_from("6i", frame_format.ambient)
        values = (
            top * unit // (bottom or 1)
            for top, bottom, unit in zip(ratios[::2], ratios[1::2], (10_000, 50_000, 50_000), strict=True)
        )
        yield AMBIENT, box(b"amve", struct.pack(">IHH", *values)) if container.is_quicktime else None


def _entry_name(encoder: str) -> bytes | None:
    return _SAMPLE_ENTRIES.get(av.Codec(encoder, "w").canonical_name)


def left_out(frame_format: FrameFormat, container: Container, encoder: str) -> list[str]:
    return [
        name for name, found in _described(frame_format, container) if not (found and _entry_name(encoder))
    ]


def add_stream(
    output: OutputContainer, frame_format: FrameFormat, container: Container, encoder: str
) -> av.VideoStream | None:
    """Add a stream that has the side data and no encoder, unless there is none to keep."""
    boxes, name = [found for _, found in _described(frame_format, container) if found], _entry_name(encoder)
    if not (boxes and name):
        return None
    fields = struct.pack(">6xH16x2H14x32xHh", 1, frame_format.width, frame_format.height, 24, -1)
    table = box(b"stbl", box(b"stsd", _FULL, struct.pack(">I", 1), box(name, fields, *boxes)))
    media = box(b"mdia", box(b"hdlr", _FULL, bytes(4), b"vide", bytes(13)), box(b"minf", table))
    with av.open(io.BytesIO(box(b"moov", box(b"trak", media))), "r", format="mov") as described:
        return output.add_stream_from_template(described.streams.video[0], opaque=True)


def copy_settings(encoder: av.VideoCodecContext, stream: av.VideoStream) -> None:
    """Make such a stream describe what an open encoder makes."""
    stream.time_base = encoder.time_base
    for name in (
        *("width", "height", "pix_fmt", "framerate", "sample_aspect_ratio", "extradata", "reorder_depth"),
        *COLOUR_TAGS,
    ):
        setattr(stream.codec_context, name, getattr(encoder, name))
    if encoder.codec.canonical_name == "prores":  # its tag names the profile
        stream.codec_context.codec_tag = encoder.codec_tag


def hide_second_description(mp4: Path) -> None:
    """FFmpeg repeats projection and stereo in Apple's box, with less detail, and on reading prefers that."""
    with mp4.open("rb+") as file:
        head = file.read(HEADER_BYTES)
        start, end = head.find(b"stsd"), head.find(b"stts")
        described = max(head.find(kind, start, end) for kind in (b"st3d", b"sv3d"))
        if min(start, end, described) > 0 and (at := head.find(b"vexu", described, end)) > 0:
            file.seek(at)
            file.write(b"free")
