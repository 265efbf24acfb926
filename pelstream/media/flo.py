"""Flow files: Middlebury's .flo, and NumPy's .npy.

OpenCV has a .flo reader too, but it needs libGL and cannot say what is wrong with a file.
"""

import io
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.errors import PelstreamError
from pelstream.media.errors import explained

_HEADER = struct.Struct("<4sii")  # the tag, width and height; then (u, v) for each pixel, by rows
_TAG = b"PIEH"


def _as_flo(flow: Array) -> bytes:
    return _HEADER.pack(_TAG, flow.shape[1], flow.shape[0]) + flow.astype("<f4", copy=False).tobytes()


def _as_npy(flow: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, flow)
    return buffer.getvalue()


def flow_encoder(name: str) -> Callable[[Array], bytes]:
    encoder = {".flo": _as_flo, ".npy": _as_npy}.get(Path(name).suffix.lower())
    if encoder is None:
        raise PelstreamError(
            f"cannot write flow to {name}: it must end in .flo, .npy or .exr, as in flow/%06d.flo"
        )
    return encoder


def read_flow(path: Path, width: int, height: int) -> Array:
    """Read a flow that must be (height, width, 2)."""
    with explained(f"cannot read {path}"):
        flow = _map_npy(path) if path.suffix.lower() == ".npy" else _map_flo(path)
    if flow.shape[:2] != (height, width):
        raise PelstreamError(f"{path} is {flow.shape[1]}x{flow.shape[0]}, but the video is {width}x{height}")
    return np.array(flow, np.float32)


def _map_npy(path: Path) -> Array:
    try:
        flow: Array = np.lib.format.open_memmap(path, "r")
    except ValueError as error:
        raise PelstreamError(f"{path} is truncated, or not a .npy file") from error
    if flow.ndim != 3 or flow.shape[2] != 2 or flow.dtype.kind not in "fi":
        raise PelstreamError(
            f"{path} is no flow: it holds {flow.dtype} of shape {flow.shape}, not (height, width, 2)"
        )
    return flow


def _map_flo(path: Path) -> Array:
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
    if not _TAG.startswith(header[: len(_TAG)]):
        raise PelstreamError(f"{path} is not a .flo file")
    if len(header) < _HEADER.size:
        raise PelstreamError(f"{path} is truncated within its header")
    _, width, height = _HEADER.unpack(header)
    size, needed = path.stat().st_size, _HEADER.size + 8 * width * height
    if width < 1 or height < 1:
        raise PelstreamError(f"{path} is damaged: its header says {width}x{height}")
    if size != needed:
        fault = "truncated" if size < needed else "too long"
        raise PelstreamError(f"{path} is {fault}: {width}x{height} needs {needed} bytes, and it has {size}")
    return np.memmap(path, "<f4", "r", _HEADER.size, (height, width, 2))
