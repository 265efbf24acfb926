"""How hard each encoder works for each preset. All these settings look clean; slower ones make smaller files.

They are FFmpeg's own options, never an encoder's -params, which would outrank what the user gives.
"""

# With no preset. Work folders of version 1 were begun with these, and need them to finish.
_DEFAULTS = {
    "libx264": {"crf": "17", "preset": "faster"},
    "libx264rgb": {"crf": "14", "preset": "faster"},
    "libx265": {"crf": "18", "preset": "fast", "x265-params": "log-level=none"},
    "libvpx-vp9": {"crf": "22", "b": "0", "cpu-used": "4", "row-mt": "1"},
    "libvpx": {"crf": "6", "b": "50M", "auto-alt-ref": "0"},
    "libsvtav1": {"crf": "24", "preset": "8"},
    "ffv1": {"coder": "range_tab"},
    "png": {"compression_level": "3"},
    "exr": {"compression": "zip16"},
    "libwebp": {"quality": "92"},
    "libwebp_anim": {"quality": "92"},
}
FIXED_QUANTISER = {"flags": "+qscale", "global_quality": "236", "qmin": "2", "qmax": "2"}
_DEFAULTS |= dict.fromkeys(("mjpeg", "mpeg4", "mpeg2video"), FIXED_QUANTISER)

# We name the cuts, and every second frame is a good B-frame, so x264 need not search for either.
# New frames lie between whole pixels, so finer vectors repay their time in all but the quickest setting.
_KNOWN = {"sc_threshold": "0", "b_strategy": "0", "bf": "1"}
_X264 = {
    "fast": {"preset": "ultrafast", **_KNOWN},
    "balanced": {"preset": "superfast", "subq": "2", **_KNOWN},
    "best": {"preset": "medium"},
}
_BY_PRESET = {
    "libx264": _X264 | {"fast": _X264["fast"] | {"crf": "18.5"}, "best": _X264["best"] | {"crf": "17.1"}},
    "libx264rgb": _X264,
    "libx265": {
        "fast": {"preset": "ultrafast", "crf": "17", "forced-idr": "1"},
        "balanced": {"preset": "ultrafast", "crf": "16", "forced-idr": "1"},
    },
    "libvpx-vp9": {
        "fast": {"deadline": "realtime", "cpu-used": "8"},
        "balanced": {"deadline": "realtime", "cpu-used": "7"},
    },
    "libsvtav1": {"fast": {"preset": "11", "crf": "22"}, "balanced": {"preset": "10", "crf": "22"}},
}
_EFFORT = {"preset", "deadline", "quality", "cpu-used", "speed"}
_KEY_FRAMES = {"g", "keyint_min", "sc_threshold", "x264opts", "x264-params", "x265-params", "svtav1-params"}


def options(codec: str, preset: str | None, given: dict[str, str]) -> dict[str, str]:
    """Our settings for an encoder. Users who name an effort of their own get none of our short cuts."""
    tuned = {} if given.keys() & _EFFORT else _BY_PRESET.get(codec, {}).get(preset or "", {})
    if given.keys() & _KEY_FRAMES:
        tuned = {key: value for key, value in tuned.items() if key != "sc_threshold"}
    return _DEFAULTS.get(codec, {}) | tuned


def marks_cuts(codec: str, preset: str | None, given: dict[str, str]) -> bool:
    """Whether the encoder relies on us for a key frame at each cut."""
    return (
        codec in _BY_PRESET and preset in ("fast", "balanced") and not given.keys() & (_EFFORT | _KEY_FRAMES)
    )
