"""pelstream as a VapourSynth filter."""

import importlib.util

if not importlib.util.find_spec("vapoursynth"):
    raise ModuleNotFoundError(
        "pelstream.vapoursynth needs VapourSynth: install the extra pelstream[vapoursynth], "
        "on Python 3.12 or later",
        name="vapoursynth",
    )

from pelstream.vapoursynth.filter import interpolate

__all__ = ["interpolate"]
