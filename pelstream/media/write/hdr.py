"""Hand HDR10 mastering data to the encoders that can store it.

PyAV cannot attach it to an encoder, so it goes in as each encoder's own parameters.
"""

import struct

from pelstream.media.frame_format import FrameFormat

# The option that takes key=value parameters, and the key for the mastering display.
_KEYS = {
    "libx264": ("x264-params", "mastering-display", "cll"),
    "libx265": ("x265-params", "master-display", "max-cll"),
    "libsvtav1": ("svtav1-params", "mastering-display", "content-light"),
}


def can_store(codec: str) -> bool:
    return codec in _KEYS


def encoder_options(codec: str, frame_format: FrameFormat) -> dict[str, str]:
    if codec not in _KEYS:
        return {}
    option, display_key, light_key = _KEYS[codec]
    parameters = []
    if frame_format.mastering:
        *ratios, has_primaries, has_luminance = struct.unpack_from("22i", frame_format.mastering)
        if has_primaries and has_luminance:
            parameters.append(f"{display_key}={_display(ratios, whole=codec != 'libsvtav1')}")
    if frame_format.light_level:
        parameters.append("{}={},{}".format(light_key, *struct.unpack_from("2I", frame_format.light_level)))
    return {option: ":".join(parameters)} if parameters else {}


def _display(ratios: list[int], whole: bool) -> str:
    """SMPTE ST 2086's notation; `whole` counts in its units of 0.00002 and 0.0001 cd/m2."""
    values = [top / (bottom or 1) for top, bottom in zip(ratios[::2], ratios[1::2], strict=True)]
    units = [50_000] * 8 + [10_000] * 2
    texts = [
        str(round(value * unit)) if whole else f"{value:.5f}"
        for value, unit in zip(values, units, strict=True)
    ]
    rx, ry, gx, gy, bx, by, wx, wy, darkest, brightest = texts
    return f"G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({brightest},{darkest})"
