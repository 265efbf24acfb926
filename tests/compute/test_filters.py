"""The resampling filter works on bytes in 16 bits, with instructions that depend on the processor."""

import platform

import numpy as np
import pytest
from command import passes_with

from pelstream.compute.arrays import Bytes2, Floats2
from pelstream.compute.jit import kernel
from pelstream.synthesis import resample
from pelstream.synthesis.picture import BORDER

CUTTERS = {
    "rough": (resample.cut_rough, resample._linear(), 1),
    "4 taps": (resample._cut_4, resample._windowed_sinc(4, 3.0), 1),
    "6 taps": (resample._cut_6, resample._windowed_sinc(6, 4.0), 1),
    "interleaved, 2 taps": (resample._chroma_2, resample._linear(), 2),
    "interleaved, 4 taps": (resample._chroma_4, resample._windowed_sinc(4, 3.0), 2),
}


@pytest.mark.parametrize("name", CUTTERS)
def test_bytes_are_filtered_closely_at_every_fraction_and_never_overflow(name):
    cut, table, period = CUTTERS[name]

    @kernel
    def run(plane: Bytes2, x: float, y: float, patch: Floats2):
        cut(plane, (32, 32), (x, y), 16, patch)

    # Black and white at random holds the patterns that overshoot most.
    plane = 255 * np.random.default_rng(0).integers(0, 2, (32 + 2 * BORDER,) * 2, np.uint8)
    patch, taps = np.empty((16, 16), np.float32), table.shape[1]
    top, left = BORDER - taps // 2 + 1, BORDER - (taps // 2 - 1) * period
    for step in range(resample.STEPS):
        run(plane, step / resample.STEPS, step / resample.STEPS, patch)
        expected = sum(
            float(table[step, i] * table[step, j]) * plane[top + i :, left + j * period :][:16, :16]
            for i, j in np.ndindex(taps, taps)
        )
        assert abs(patch - expected).max() < 0.08


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="others take this way already")
def test_so_they_are_on_a_processor_without_avx2():
    older = {"NUMBA_CPU_NAME": "x86-64-v2", "NUMBA_CPU_FEATURES": ""}
    passes_with(older, "--noconftest", "-m", "not slow", __file__)


@kernel
def _weighted(plane: Floats2, weights: tuple[float, int]) -> tuple[float, bool]:
    return weights[0] * plane[1, 0] + weights[1], weights[1] > 0


def test_a_kernel_takes_only_what_its_annotations_say():
    plane = np.arange(6, dtype=np.float32).reshape(2, 3)
    assert _weighted(plane, (0.5, 2)) == (3.5, True)
    for misfit in plane.astype(float), plane.T, plane[0], plane.astype(">f4"), plane.tolist(), None:
        with pytest.raises(TypeError, match="annotations"):
            _weighted(misfit, (0.5, 2))
    for misfit in (0.5,), (0.5, 2.5), ("a", 2), [0.5, 2], (0.5, 2**70):
        with pytest.raises(TypeError, match="annotations"):
            _weighted(plane, misfit)
