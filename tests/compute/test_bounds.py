import os
import subprocess
import sys

import pytest
from command import ROOT

pytestmark = pytest.mark.slow


def test_kernels_stay_in_bounds_for_any_size_and_flow():
    words = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-n0",
        "tests/compute/bounds_properties.py",
    ]
    done = subprocess.run(
        words, cwd=ROOT, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-4000:]
