"""Read and replace what a frame carries beside its pixels."""

from typing import Any

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal
from av.sidedata.sidedata import SideDataContainer

COLOUR_TAGS = ("colorspace", "color_range", "color_primaries", "color_trc")  # on frames and on codecs
CAPTIONS, ICC = "A53_CC", "ICC_PROFILE"
# By its name on a frame, the name on a packet of all that can be moved between the two.
_PACKET_NAMES: dict[str, Any] = {
    CAPTIONS: "a53_cc",
    ICC: "icc_profile",
    "DISPLAYMATRIX": "display_matrix",
    "MASTERING_DISPLAY_METADATA": "mastering_display_metadata",
    "CONTENT_LIGHT_LEVEL": "content_light_level",
    "AMBIENT_VIEWING_ENVIRONMENT": "ambient_viewing_environment",
    "SPHERICAL": "spherical",
    "STEREO3D": "stereo_3d",
}


def read(frame: av.VideoFrame, name: str) -> bytes | None:
    # `frame.side_data` makes a cycle, which would keep the pixels until the garbage is collected.
    found = SideDataContainer(frame).get(name)  # type: ignore[call-arg]
    return None if found is None else bytes(found)


def replaced(frame: av.VideoFrame, wanted: dict[str, bytes | None]) -> av.VideoFrame:
    """The frame, or a copy, with the side data `wanted`. None removes a kind.

    PyAV can give side data only to a packet, so the copy goes through FFmpeg's raw codec.
    """
    if all(read(frame, name) == data for name, data in wanted.items()):
        return frame
    encoder, decoder = (av.Codec("rawvideo", mode).create("video") for mode in ("w", "r"))
    for codec in (encoder, decoder):
        codec.width, codec.height, codec.pix_fmt = frame.width, frame.height, frame.format.name
    if frame.time_base:
        encoder.time_base = frame.time_base
    (packet,) = encoder.encode(frame)
    for name, packet_name in _PACKET_NAMES.items():
        if data := wanted[name] if name in wanted else read(frame, name):
            entry = PacketSideData(packet_sidedata_type_from_literal(packet_name), len(data))  # type: ignore[call-arg]
            entry.update(data)
            packet.set_sidedata(entry)
    (copy,) = decoder.decode(packet)
    for tag in COLOUR_TAGS:
        setattr(copy, tag, getattr(frame, tag))
    return copy
