"""An IMAGE batch in, and one with new frames out."""

import math
from contextlib import closing
from typing import Any

from pelstream import values
from pelstream.errors import UsageError
from pelstream.limits import MAX_FACTOR
from pelstream.presets import PRESETS


def _switch(tooltip: str) -> tuple[str, dict[str, Any]]:
    return "BOOLEAN", {"default": False, "tooltip": tooltip}


class _Host:
    """ComfyUI's progress bar and its Cancel button. A script that calls the node has neither."""

    def __init__(self, total: int) -> None:
        try:
            from comfy import model_management, utils
        except ImportError:
            self._bar = None
        else:
            self._bar, self._check = (
                utils.ProgressBar(total),
                model_management.throw_exception_if_processing_interrupted,
            )

    def step(self) -> None:
        if self._bar:
            self._check()
            self._bar.update(1)


class Interpolate:
    CATEGORY = "image/video"
    DESCRIPTION = "Makes new frames between those of a clip, on the CPU."
    FUNCTION = "interpolate"
    RETURN_TYPES = ("IMAGE",)
    RETURN_NAMES = ("images",)

    @classmethod
    def INPUT_TYPES(cls) -> dict[str, Any]:  # noqa: N802
        factor = {
            "default": 2.0,
            "min": 0.1,
            "max": 100.0,
            "step": 0.05,
            "tooltip": "3.75 makes 60 fps of 16.",
        }
        return {
            "required": {
                "images": ("IMAGE",),
                "factor": ("FLOAT", factor),
                "preset": (list(PRESETS), {"default": "balanced", "tooltip": "Speed against quality."}),
            },
            "optional": {
                "loop": _switch("Let the last frame move on into the first."),
                "animation": _switch("Smooth over held drawings, and keep each one whole."),
                "end_on_last": _switch("Stop on the last frame, in place of holding it."),
            },
        }

    def interpolate(
        self,
        images: Any,
        factor: float = 2.0,
        preset: str = "balanced",
        loop: bool = False,
        animation: bool = False,
        end_on_last: bool = False,
    ) -> tuple[Any]:
        """`images` is a tensor of (batch, height, width, channels), from 0 to 1."""
        import torch

        from pelstream.api.arrays import interpolate_images  # ComfyUI should not wait for it at every start

        if not isinstance(images, torch.Tensor) or images.ndim != 4 or not len(images):
            shape = tuple(images.shape) if hasattr(images, "shape") else type(images).__name__
            raise UsageError(f"images must be a tensor of (batch, height, width, channels), not {shape}")
        times = values.multiple(factor, "factor", MAX_FACTOR)
        count = (
            math.ceil((len(images) - 1) * times) + 1
            if end_on_last and not loop
            else math.ceil(len(images) * times)
        )
        batch, host = images.detach().to("cpu", torch.float32).numpy(), _Host(count)
        out, done = torch.empty((count, *batch.shape[1:]), dtype=torch.float32, device="cpu"), 0
        made: Any = interpolate_images(
            batch, times, preset=preset, loop=loop, animation=animation, levels=(0, 1), clip=True
        )
        with closing(made):
            for done, image in zip(range(1, count + 1), made, strict=False):
                host.step()
                out[done - 1] = torch.from_numpy(image)
        return (out[:done],)
