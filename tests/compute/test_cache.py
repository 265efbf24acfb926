"""The kernel cache can be damaged in any way, and tidies itself."""

import os
import subprocess
import sys

import pytest
from command import environment

pytestmark = pytest.mark.slow

PROGRAM = """
import numpy as np
from pelstream.synthesis.letterbox import lit_area
print(lit_area(np.full((80, 80), 99, np.uint8), 16, 16, 255), sum(lit_area.stats.cache_hits.values()))
"""


CALLER = """
import numba
print(numba.njit(lambda plane: lit_area(plane, 8, 16, 255))(np.full((80, 80), 99, np.uint8)))
"""


def use(root, program=PROGRAM):
    env = environment({"NUMBA_CACHE_DIR": str(root)})
    return subprocess.check_output([sys.executable, "-c", program], env=env, text=True).strip()


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, files):
    use(tmp_path)
    for damage in (lambda data: data[: len(data) // 2], lambda data: data[:300] + bytes(400) + data[700:]):
        for path in tmp_path.rglob(files):
            path.write_bytes(damage(path.read_bytes()))
        assert (use(tmp_path), use(tmp_path)) == ("(0, 0, 16, 16) 0", "(0, 0, 16, 16) 1")


def test_a_kernel_from_the_cache_can_be_compiled_into_another(tmp_path):
    use(tmp_path)
    assert use(tmp_path, PROGRAM + CALLER).splitlines() == ["(0, 0, 16, 16) 1", "(0, 0, 8, 16)"]


def test_caches_that_have_long_been_unused_are_removed(tmp_path):
    old, recent, foreign = (tmp_path / "pelstream" / name for name in ("a" * 16, "b" * 16, "notes"))
    for folder in (old, recent, foreign):
        (folder / "inside").mkdir(parents=True)
    for folder in (old, foreign):
        os.utime(folder, (0, 0))
    use(tmp_path)
    assert [each.exists() for each in (old, recent, foreign)] == [False, True, True]
