"""`prepare`, and first runs. Compiling everything again would be slow, so caches start nearly full."""

from subprocess import Popen

import clips
import numpy as np
import props
import psutil
import pytest
from command import (
    NOWHERE,
    finish,
    helpers_of,
    interrupt,
    names_in,
    on_a_terminal,
    refused,
    run,
    start,
    wait_for,
)

from pelstream.compute import cache
from pelstream.compute.fingerprint import toolchain
from pelstream.motion.needs import for_tracking
from pelstream.presets import PRESETS, Recipe
from pelstream.synthesis.needs import for_frames

pytestmark = pytest.mark.slow


def copied_cache(root, preset="balanced", without=()):
    """One preset's kernels, and the settings that make them the only cache."""
    folder, recipe = root / "pelstream" / toolchain(), Recipe.named(preset).falling_back("nearest")
    folder.mkdir(parents=True)
    for build in (*for_frames(recipe, np.uint8, blurred=True), *for_tracking(recipe, halfway=False)):
        if build.kernel.__name__ not in without:
            name = f"{build.key}.code"
            (folder / name).write_bytes((cache.writable_folder() / name).read_bytes())
    return folder, {"NUMBA_CACHE_DIR": str(root), "XDG_CACHE_HOME": NOWHERE}


@pytest.mark.parametrize("preset", PRESETS)
def test_nothing_that_a_preset_s_preparation_covers_compiles_later(tmp_path, preset):
    _, env = copied_cache(tmp_path / "cache", preset)
    assert "compiling" not in run("prepare", "--preset", preset, env=env).said
    cover = props.ball(20, 40)
    clip = clips.write(tmp_path / "in.y4m", [props.shot(cover, t)[0].astype(np.uint8) for t in range(5)])
    for words in (
        ("interpolate", clip, "-", "--shutter", 180, "--animation", "--report", tmp_path / "a.csv"),
        ("flow", clip, tmp_path / "%d.flo"),
    ):
        assert run(*words, "--preset", preset, env=env).said == ""


def test_a_terminal_sees_the_compiler_s_progress(clip, tmp_path):
    _, env = copied_cache(tmp_path / "cache", without=("compare", "quantile", "first_look", "_smear"))
    status, shown = on_a_terminal("interpolate", clip, tmp_path / "out.mp4", stream="stderr", env=env)
    assert status == 0
    assert all(part in shown for part in ("compiling kernels", "%\x1b[0m compiling", "16 frames"))
    assert "compiling kernels" in run("prepare", env=env).said, "the job had no use for blur"
    assert run("prepare", env=env).said == "pelstream: ready for 8-bit video with the preset balanced"


@pytest.mark.parametrize("ending", [interrupt, Popen.kill])
@pytest.mark.system
def test_a_first_run_that_is_stopped_leaves_a_sound_cache_and_no_compiler(clip, tmp_path, ending):
    folder, env = copied_cache(tmp_path / "cache", without=("match_levels", "part_layers", "quantile"))
    process = start("interpolate", clip, tmp_path / "out.mp4", env=env)
    compilers = wait_for(lambda: helpers_of(process))
    ending(process)
    assert (finish(process)[0] == 130) == (ending is interrupt)
    wait_for(lambda: not any(map(is_running, compilers)))
    assert ending is Popen.kill or names_in(tmp_path) == ["cache", "in.y4m"]
    assert not list(folder.glob("*.draft"))
    assert run("interpolate", clip, "-", env=env).stdout == run("interpolate", clip, "-").stdout


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_preparing_with_nowhere_to_keep_the_result_fails_at_once():
    env = {"NUMBA_CACHE_DIR": NOWHERE, "XDG_CACHE_HOME": NOWHERE}
    assert "set NUMBA_CACHE_DIR" in refused("prepare", env=env)
    assert "unknown preset" in refused("prepare", "--preset", "quick", status=2)
