"""Dense motion estimation, and smooth high-frame-rate and slow-motion video made with it."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pelstream import vapoursynth as vapoursynth
    from pelstream.api.arrays import between, interpolate_images
    from pelstream.api.files import interpolate_file
    from pelstream.errors import Cancelled, PelstreamError
    from pelstream.jobs.frames import interpolate
    from pelstream.motion.estimator import FlowEstimator, motion_between
    from pelstream.motion.result import Motion
    from pelstream.presets import PaperOptions

__version__ = "0.1.0"
__all__ = [
    "Cancelled",
    "FlowEstimator",
    "Motion",
    "PaperOptions",
    "PelstreamError",
    "__version__",
    "between",
    "interpolate",
    "interpolate_file",
    "interpolate_images",
    "motion_between",
]

# Loaded on first use: `--help` must not wait for Numba, and the window's process must not see PyAV.
_HOMES = {
    "Cancelled": "errors",
    "FlowEstimator": "motion.estimator",
    "Motion": "motion.result",
    "PaperOptions": "presets",
    "PelstreamError": "errors",
    "between": "api.arrays",
    "interpolate": "jobs.frames",
    "interpolate_file": "api.files",
    "interpolate_images": "api.arrays",
    "motion_between": "motion.estimator",
}


def __getattr__(name: str) -> Any:
    if name == "vapoursynth":  # not in `__all__`, as it needs an extra
        return importlib.import_module("pelstream.vapoursynth")
    if name not in _HOMES:
        raise AttributeError(f"module 'pelstream' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pelstream.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
