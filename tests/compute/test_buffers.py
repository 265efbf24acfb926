"""Memory is used again, but never while anything can still see it. Kernels rank without allocating."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pelstream.compute.buffers import Buffers
from pelstream.compute.ranking import rank

PARTS = ((4, 6), np.uint8), ((5,), np.float32)


def address(array):
    return array.__array_interface__["data"][0]


@pytest.mark.parametrize(
    "keep",
    [
        lambda arrays: arrays,
        lambda arrays: arrays[1],
        lambda arrays: arrays[0][1:, ::2].T,
        lambda arrays: np.ndarray((2,), np.float32, arrays[1], 4),
        lambda arrays: arrays[0].data,
    ],
)
def test_a_set_is_given_again_only_when_nothing_refers_to_it(keep):
    buffers = Buffers(*PARTS)
    first = address(buffers.take()[0])
    kept = keep(buffers.take())
    assert address(buffers.take()[0]) != first
    del kept
    assert address(buffers.take()[0]) == first


def test_a_set_comes_back_from_another_thread():
    buffers = Buffers(*PARTS)
    with ThreadPoolExecutor(1) as other:
        taken = other.submit(buffers.take).result()
        first = address(taken[0])
        assert address(other.submit(buffers.take).result()[0]) != first
        taken.clear()
        assert address(other.submit(buffers.take).result()[0]) == first


@given(st.lists(st.integers(0, 9), max_size=40), st.integers(0, 9), st.integers(0, 50))
def test_rank(keys, least, most):
    order = np.empty(len(keys), np.int64)
    count = rank(np.array(keys, np.float32), least, most, order)
    expected = sorted((at for at, key in enumerate(keys) if key >= least), key=lambda at: -keys[at])
    assert order[:count].tolist() == expected[:most]
