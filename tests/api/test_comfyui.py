"""The node, with real tensors, and a stand-in for ComfyUI's progress bar and its Cancel button."""

import subprocess
import sys
import threading
from types import SimpleNamespace

import clips
import numpy as np
import pytest
from command import environment

import pelstream
from pelstream.comfyui import NODE_CLASS_MAPPINGS

(NODE,) = NODE_CLASS_MAPPINGS.values()


class StopError(Exception):
    pass


@pytest.fixture
def batch():
    torch = pytest.importorskip("torch", reason="ComfyUI's images are PyTorch's tensors")
    return torch.from_numpy(np.float32([clips.in_colour(each) for each in clips.pan(9, 4)]) / 255)


@pytest.fixture
def host(monkeypatch):
    seen = SimpleNamespace(total=None, done=0, stop_at=None)

    def check():
        if seen.done == seen.stop_at:
            raise StopError

    def bar(total):
        seen.total = total
        return SimpleNamespace(update=lambda step: setattr(seen, "done", seen.done + step))

    management = SimpleNamespace(throw_exception_if_processing_interrupted=check)
    comfy = SimpleNamespace(utils=SimpleNamespace(ProgressBar=bar), model_management=management)
    monkeypatch.setitem(sys.modules, "comfy", comfy)
    return seen


def call(images, **chosen):
    """As ComfyUI does: with the declared defaults, by keyword."""
    declared = {name: each for group in NODE.INPUT_TYPES().values() for name, each in group.items()}
    defaults = {name: each[1]["default"] for name, each in declared.items() if name != "images"}
    (result,) = getattr(NODE(), NODE.FUNCTION)(images=images, **defaults | chosen)
    return result


@pytest.mark.parametrize(
    ("chosen", "count"),
    [({}, 18), ({"end_on_last": True}, 17), ({"factor": 3.75, "loop": True, "animation": True}, 34)],
)
def test_a_batch_comes_back_with_new_frames(batch, host, chosen, count):
    result = call(batch, **chosen)
    assert (result.shape, result.dtype) == ((count, 64, 96, 3), batch.dtype)
    assert host.total == host.done == count and result.min() >= 0 and result.max() <= 1
    if count < 20:
        assert (result[::2] == batch).all()
        assert clips.shift_of(255 * result[5, ..., 0].numpy()) == pytest.approx(10, abs=0.2)


def test_cancel_stops_it_and_its_workers(batch, host):
    host.stop_at = 3
    with pytest.raises(StopError):
        call(batch, factor=50)
    assert host.done == 3 and not any(each.name == "pelstream-worker" for each in threading.enumerate())


def test_other_tensors_are_taken_or_named(batch):
    assert call(batch[:2].bfloat16().requires_grad_()).shape[0] == 4
    with pytest.raises(pelstream.PelstreamError, match="batch, height, width, channels"):
        call(batch[0])


def test_it_loads_neither_ffmpeg_nor_opencv():
    code = (
        "import sys, numpy, pelstream.comfyui, pelstream;"
        "list(pelstream.interpolate_images(numpy.zeros((3, 64, 64, 3), 'f'), animation=True, shutter=180));"
        "print(sorted({'av', 'cv2', 'torch'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], env=environment()).strip() == b"[]"
