"""`between` and `interpolate_images`."""

import subprocess
import sys
from fractions import Fraction

import clips
import numpy as np
import props
import pytest
from command import environment

import pelstream

slow = pytest.mark.slow


def image(t, channels=3, dtype="uint8", low=0, high=None):
    """Each channel is a texture of its own, with more than 8 bits to it."""
    dtype = np.dtype(dtype)
    high = high or (1 if dtype.kind == "f" else np.iinfo(dtype).max)
    planes = [
        (clips.view(4 * t, seed=seed) + clips.view(4 * t, seed=9) / 255) / 256
        for seed in range(channels or 1)
    ]
    return (low + (high - low) * (np.dstack(planes) if channels else planes[0])).astype(dtype)


def error(made, truth):
    return np.std(made.astype(float) - truth) / np.std(truth.astype(float))


@pytest.mark.parametrize("channels", [0, 1, 3, 4])
@pytest.mark.parametrize(
    "dtype", ["uint8", *(pytest.param(each, marks=slow) for each in ("uint16", ">u2", "f2", "f4", "f8"))]
)
def test_an_image_comes_back_in_its_own_type_and_shape(channels, dtype):
    first, truth, second = (image(t, channels, dtype) for t in (0, 0.25, 1))
    first.flags.writeable = second.flags.writeable = False
    made = pelstream.between(first, second, 0.25)
    assert (made.shape, made.dtype) == (first.shape, first.dtype)
    assert error(made, truth) < 0.04


@slow
@pytest.mark.parametrize(("dtype", "step"), [("uint16", 1), ("float32", 1e-6)])
def test_nothing_goes_through_8_bits(dtype, step):
    still = image(0, dtype=dtype)
    assert abs(pelstream.between(still, still) - still.astype(float)).max() < step


@slow
@pytest.mark.parametrize(("low", "high"), [(-0.3, 1.3), (-1, 1), (0, 255), (-2000, 9000)])
def test_floats_of_any_range_move_and_are_not_clipped(low, high):
    first, truth, second = (image(t, 3, "float32", low, high) for t in (0, 0.5, 1))
    made = pelstream.between(first, second)
    assert error(made, truth) < 0.04
    assert (made.min(), made.max()) == pytest.approx((truth.min(), truth.max()), abs=0.01 * (high - low))


@slow
def test_levels_let_ten_bits_in_sixteen_be_followed():
    images = [image(t / 2, 3, "uint16", high=1023) for t in range(5)]
    made = list(pelstream.interpolate_images(images[::2], levels=(0, 1023)))
    assert made[1].dtype == np.uint16
    assert error(made[1], images[1]) < 0.03


def test_the_ends_are_copies_and_a_cut_is_held():
    first, second = image(0), image(1)
    for phase, own in (0, first), (1.0, second):
        made = pelstream.between(first, second, phase)
        assert np.array_equal(made, own)
        assert not np.shares_memory(made, own)
    one, other = (clips.view(size=(160, 128), seed=seed, grain=1.0) for seed in (0, 5))
    assert np.array_equal(pelstream.between(one, other, 0.9), one)


def test_two_images_are_enough_to_keep_a_ball():
    cover = props.ball(20, 40)
    first, truth, second, bare = (
        props.frame_of(each, "yuv444p").to_ndarray(format="rgb24")
        for each in (*(props.shot(cover, t) for t in (1.5, 2, 2.5)), props.backdrop(2))
    )
    on_ball = cover(2) == 1
    missing = abs(pelstream.between(first, second).astype(float) - truth)[on_ball].mean()
    assert missing < 0.2 * abs(bare.astype(float) - truth)[on_ball].mean()


@pytest.mark.parametrize(("factor", "count"), [(2, 12), (3, 18), (2.5, 15), (Fraction(1, 2), 3), (1, 6)])
def test_images_are_evenly_spaced_and_keep_the_duration(factor, count):
    made = list(pelstream.interpolate_images(np.array(clips.pan(6, 4.0)), factor=factor))
    expected = [4 * min(n / factor, 5) for n in range(count)]
    assert [clips.shift_of(each) for each in made] == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("channels", [0, 3])
def test_a_caller_may_reuse_its_buffer_and_scribble_on_results(channels):
    images = [image(t, channels) for t in range(6)]
    buffer = images[0].copy()

    def refilled():
        for each in images:
            buffer[:] = each
            yield buffer

    expected = list(pelstream.interpolate_images(images))
    assert np.array_equal(expected[::2], images)
    for made, right in zip(pelstream.interpolate_images(refilled()), expected, strict=True):
        assert np.array_equal(made, right)
        made.fill(0)


def test_views_are_taken_as_they_look():
    first, second = (image(t)[::-1, ::2, ::-1].swapaxes(0, 1) for t in (0, 1))
    assert np.array_equal(pelstream.between(first, second), pelstream.between(first.copy(), second.copy()))


def test_images_are_read_only_two_ahead():
    source = iter(clips.pan(10))
    made = pelstream.interpolate_images(source)
    next(made), next(made)
    assert len(list(source)) == 7


@pytest.mark.parametrize("count", [0, 1, 3])
@pytest.mark.parametrize("shape", [(1, 1), (3, 7, 3)])
def test_the_smallest_inputs_work(count, shape):
    made = list(pelstream.interpolate_images([np.full(shape, 9, np.uint8)] * count))
    assert np.array_equal(made, [np.full(shape, 9)] * 2 * count)


@pytest.mark.parametrize(
    ("second", "options", "cause"),
    [
        (np.zeros((8, 9), np.float32), {}, "must be alike"),
        (np.zeros((8, 8), np.uint8), {}, "must be alike"),
        (np.zeros((3, 8, 8), np.float32), {}, "3 or 4"),
        (np.zeros((8, 8), int), {}, "uint8, uint16 or floats"),
        (np.full((8, 8), np.nan, np.float32), {}, "NaN"),
        (np.full((8, 8), 1e30, np.float32), {"levels": (0, 1)}, "far beyond white"),
        (np.zeros((8, 8), np.float32), {"phase": 1.5}, "phase"),
        (np.zeros((8, 8), np.float32), {"levels": (1, 1)}, "levels"),
        (np.zeros((8, 8), np.float32), {"preset": "quick"}, "unknown preset"),
    ],
)
def test_bad_input_is_named(second, options, cause):
    with pytest.raises(ValueError, match=cause):
        pelstream.between(np.zeros((8, 8), np.float32), second, **options)


def test_a_bad_factor_is_refused_before_any_image_is_read():
    with pytest.raises(pelstream.PelstreamError, match="factor"):
        pelstream.interpolate_images([], factor=0)


def test_the_filter_names_its_extra_where_that_is_missing():
    script = "import sys, pelstream; sys.modules['vapoursynth'] = None; pelstream.vapoursynth"
    done = subprocess.run([sys.executable, "-c", script], env=environment(), capture_output=True, text=True)
    assert "install the extra pelstream[vapoursynth]" in done.stderr
