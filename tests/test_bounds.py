import os
import subprocess
import sys

from command import ROOT


def test_kernels_stay_in_bounds_for_any_size_and_flow():
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/bounds_properties.py"]
    done = subprocess.run(
        words, cwd=ROOT, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-4000:]
