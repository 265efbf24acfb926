"""A ComfyUI node. It works on the CPU, and loads neither FFmpeg nor OpenCV beside its host's."""

from pelstream.comfyui.node import Interpolate

NODE_CLASS_MAPPINGS = {"PelstreamInterpolate": Interpolate}
NODE_DISPLAY_NAME_MAPPINGS = {"PelstreamInterpolate": "Interpolate Frames (pelstream)"}

__all__ = ["NODE_CLASS_MAPPINGS", "NODE_DISPLAY_NAME_MAPPINGS"]
