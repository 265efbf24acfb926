"""The pixel formats that encoders take, where their profile or their hardware has a say."""

from pelstream.media.frame_format import FrameFormat

PRORES = ("prores", "prores_aw", "prores_ks")
DNX_SMALLEST = 256, 120
_PRORES_PROFILES = ("proxy", "lt", "standard", "hq", "4444", "4444xq")

_420, _422, _444 = (("yuvj420p", "yuv420p"), ("yuvj422p", "yuv422p"), ("yuvj444p", "yuv444p"))
_420_10 = *_420, "yuv420p10le"
_422_10 = *_420_10, *_422, "yuv422p10le"
_FORMATS: dict[str, dict[str, tuple[str, ...]]] = {
    "prores": {str(level): ("yuv422p10le",) for level in range(4)}
    | dict.fromkeys("45", ("yuv444p10le", "yuva444p10le")),
    "dnxhd": dict.fromkeys(("dnxhr_lb", "dnxhr_sq", "dnxhr_hq", "1", "2", "3"), ("yuv422p",))
    | dict.fromkeys(("dnxhr_hqx", "4"), ("yuv422p10le",))
    | dict.fromkeys(("dnxhr_444", "5"), ("yuv444p10le", "gbrp10le")),
    "libx264": {"baseline": _420, "main": _420, "high": _420, "high10": _420_10, "high422": _422_10},
    "libx265": {
        "main": _420,
        "main10": ("yuv420p10le",),
        "main12": ("yuv420p12le",),
        "main422-10": ("yuv422p10le",),
        "main422-12": ("yuv422p12le",),
        "main444-8": _444,
        "main444-10": ("yuv444p10le",),
        "main444-12": ("yuv444p12le",),
    },
    "libvpx-vp9": {
        "0": ("yuv420p", "yuva420p"),
        "1": ("yuv422p", "yuv444p"),
        "2": ("yuv420p10le", "yuv420p12le"),
        "3": ("yuv422p10le", "yuv444p10le", "yuv422p12le", "yuv444p12le"),
    },
}


def profile(codec: str, frame_format: FrameFormat, given: dict[str, str]) -> str | None:
    """The one that was asked for, as the encoder spells it, or ours where it needs one."""
    asked = given.get("profile", "").lower() or None
    if codec in PRORES and asked in _PRORES_PROFILES:  # only one of these encoders knows their names
        return str(_PRORES_PROFILES.index(asked))
    if codec == "dnxhd" and not (asked or "b" in given):  # plain DNxHD takes only a few sizes and bit rates
        full_colour = frame_format.subsampling == (1, 1) and not frame_format.is_grey
        return "dnxhr_hq" if frame_format.depth == 8 else "dnxhr_444" if full_colour else "dnxhr_hqx"
    return asked


def formats(codec: str, name: str | None) -> tuple[str, ...]:
    """Those that a profile allows, or none if it has no say."""
    return _FORMATS.get("prores" if codec in PRORES else codec, {}).get(name or "", ())
