import pytest
from command import passes_with

pytestmark = pytest.mark.slow


def test_kernels_stay_in_bounds_for_any_size_and_flow():
    passes_with({"NUMBA_BOUNDSCHECK": "1"}, "tests/compute/bounds_properties.py")
