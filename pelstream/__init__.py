"""Dense motion estimation, and smooth high-frame-rate and slow-motion video made with it."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pelstream.errors import PelstreamError
    from pelstream.motion.estimator import FlowEstimator
    from pelstream.motion.result import Motion
    from pelstream.pipeline.frames import interpolate
    from pelstream.presets import PaperOptions

__version__ = "0.1.0"
__all__ = ["FlowEstimator", "Motion", "PaperOptions", "PelstreamError", "__version__", "interpolate"]

# Loaded on first use: `--help` must not wait for Numba, and the window's process must not see PyAV.
_HOMES = {
    "FlowEstimator": "motion.estimator",
    "Motion": "motion.result",
    "PaperOptions": "presets",
    "PelstreamError": "errors",
    "interpolate": "pipeline.frames",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pelstream' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pelstream.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
