"""A frame is the same, bit for bit, for any number of threads and however the job is divided."""

import clips
import numpy as np
import pytest
from command import run

import pelstream

SIZE = 176, 128
FRAMES = 150


def scene(t):
    """A fast square over a pan, with a cut, a pause, and a stretch on twos."""
    t = 60 if 60 <= t < 68 else t // 2 * 2 if t > 100 else t
    image = clips.view(2 * t, size=SIZE, seed=t // 33)
    left = abs(11 * t % 280 - 140)
    image[50:70, left : left + 20] = 245
    return image


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return clips.write(
        tmp_path_factory.mktemp("same") / "in.mp4", [scene(t) for t in range(FRAMES)], 25, options={"g": "20"}
    )


def rendered(source, target, *words):
    run("interpolate", source, target, "--codec", "ffv1", "-y", *words)
    return np.array([frame.to_ndarray() for frame in clips.read(target).frames])


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "--preset fast",
        "--fps 60",
        "--preset best --end 3",
        "--animation",
        "--replace repeats",
        "--fps 40 --shutter 300",
        "--fps 2 --shutter 360",
        "--speed 1-2=0.25 --speed 3-5=4",
        "--loop --start 1 --end 4",
        "--replace 31-33,64 --cuts 96",
        "--method lscrv --end 2",
    ],
)
def test_any_threads_and_segments_give_the_frames_of_one_pass(source, tmp_path, words):
    make = lambda *more: rendered(source, tmp_path / "out.mkv", *words.split(), *more)  # noqa: E731
    alone = make("--threads", 1)
    assert np.array_equal(make("--threads", 7), alone)
    assert np.array_equal(make("--threads", 3, "--resume", "--segment-seconds", 0.9), alone)


@pytest.mark.slow
def test_local_jobs_and_a_late_start_give_them_too(source, tmp_path):
    whole = rendered(source, tmp_path / "out.mkv")
    assert np.array_equal(
        rendered(source, tmp_path / "out.mkv", "--jobs", 2, "--segment-seconds", 1.1), whole
    )
    assert np.array_equal(rendered(source, tmp_path / "out.mkv", "--start", 2.2), whole[110:])


def test_so_does_the_library_in_its_callers_thread(source, tmp_path):
    made = [frame.to_ndarray() for frame in pelstream.interpolate(clips.read(source).frames, preset="fast")]
    assert np.array_equal(made, rendered(source, tmp_path / "out.mkv", "--preset", "fast", "--threads", 4))
