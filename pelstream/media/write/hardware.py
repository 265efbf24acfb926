"""Constant quality on hardware encoders, which have no CRF and default to a low bit rate."""

import av

from pelstream.media.frame_format import FrameFormat

_DEVICES = {
    "nvenc": "an NVIDIA GPU and its driver, version 570 or later",  # PyAV's wheels are built for NVENC 13.0
    "qsv": "an Intel GPU and its media driver",
    "amf": "an AMD GPU and its driver",
    "videotoolbox": "a Mac that has that encoder",
}
SURFACES = ("cuda", "qsv", "amf", "d3d11", "dxva2_vld", "videotoolbox_vld")  # pixel formats in a GPU's memory
_PRORES_422, _PRORES_444 = ("p216le", "p210le", "nv16", "uyvy422"), ("p416le", "p410le", "ayuv64le", "nv24")
CRF = 18.0
_LAMBDA = 118  # FFmpeg's FF_QP2LAMBDA


def family(codec: str) -> str | None:
    return kind if (kind := codec.rpartition("_")[2]) in _DEVICES else None


def pixel_format(codec: str, frame_format: FrameFormat, offered: list[str]) -> str | None:
    """FFmpeg lists all that any device takes. Every one takes 4:2:0 in these, though H.264 only in 8 bits."""
    deep = frame_format.depth > 8 and (frame_format.is_hdr or not frame_format.is_rgb)
    wishes: tuple[str, ...] = ("p010le", "nv12") if deep and not codec.startswith("h264") else ("nv12",)
    if codec.startswith("prores"):  # it has no 4:2:0, and the format decides between its 422 and its 4444
        is_full = frame_format.subsampling == (1, 1) and not frame_format.is_grey
        wishes = _PRORES_444 if is_full else _PRORES_422
        wishes = ("ayuv64le",) * frame_format.has_alpha + wishes[frame_format.depth <= 10 :]
    return next((name for name in wishes if name in offered), None)


def speed(codec: str, preset: str | None) -> dict[str, str]:
    level = {"fast": 0, "best": 2}.get(preset or "", 1)
    return {
        "nvenc": {"preset": ("p2", "p4", "p6")[level], "spatial-aq": "1"},
        "qsv": {"preset": ("veryfast", "medium", "slow")[level]} if codec != "mjpeg_qsv" else {},
        "amf": {"quality": ("speed", "balanced", "quality")[level]},
    }.get(family(codec) or "", {})


def quality(codec: str, crf: float) -> dict[str, str]:
    """`crf` is on H.264's scale, from 0 to 51. For NVENC and QSV, 0 would mean no constant quality."""
    level = min(max(round(crf), 1), 51)
    match family(codec):
        case "nvenc":
            return {"rc": "vbr", "cq": str(level), "b": "0"}
        case "qsv" if codec == "mjpeg_qsv":  # JPEG's own scale, on which 100 is best and 90 looks clean
            return {"global_quality": str(100 - round(level**2 / 32))}
        case "qsv":
            return {"global_quality": str(level)}
        case "amf":
            frames = ("qp_i", "qp_p") if codec == "hevc_amf" else ("qp_i", "qp_p", "qp_b")
            return {"rc": "cqp"} | dict.fromkeys(frames, str(level * (4 if codec == "av1_amf" else 1)))
        case "videotoolbox" if codec != "prores_videotoolbox":  # from 1 to 100, which is best
            return {"flags": "+qscale", "global_quality": str(_LAMBDA * (100 - round(1.8 * level)))}
    return {}


def missing_device(codec: str) -> str | None:
    """What this machine lacks, if a hardware encoder cannot take even the plainest video."""
    if not (kind := family(codec)):
        return None
    plain = av.Codec(codec, "w").create("video")
    plain.width, plain.height, plain.pix_fmt, plain.bit_rate = 640, 480, "nv12", 1_000_000
    try:
        plain.open()
    except av.FFmpegError:
        return _DEVICES[kind]
    return None
