"""With the fallback, what is redrawn comes out whole, and all else is painted as before."""

import runpy
from itertools import pairwise

import av
import clips
import numpy as np
import props
import pytest
from command import ROOT, need_opencv, refused, run
from scipy import ndimage

import pelstream
from pelstream.motion.image.fields import inner, new_field
from pelstream.presets import PRESETS
from pelstream.synthesis.fallback import lost

need_opencv()
cartoon = runpy.run_path(str(ROOT / "samples" / "cartoon.py"))
every_preset = pytest.mark.parametrize("preset", PRESETS)


def made(images, pix_fmt="yuv444p", **options):
    frames = (av.VideoFrame.from_ndarray(image, "rgb24").reformat(format=pix_fmt) for image in images)
    return [
        frame.to_ndarray(format="rgb24") for frame in pelstream.interpolate(frames, input_fps=24, **options)
    ]


def pieces(image):
    """The figure is one piece. Shreds and ghosts are more."""
    red, green, blue = np.moveaxis(image.astype(int), -1, 0)
    labels, _ = ndimage.label(
        ndimage.binary_fill_holes((red > green + 10) | (red + green + blue < 250)), np.ones((3, 3))
    )
    return (np.bincount(labels.ravel())[1:] > 3).sum()


def walking(seed, count=6, **options):
    return [cartoon["frame"](t, seed=seed, **options) for t in range(count)]


@every_preset
def test_redrawn_limbs_stay_on_their_figure(preset):
    def shreds(fallback):
        new = (
            image
            for seed in range(4)
            for image in made(walking(seed), preset=preset, fallback=fallback)[1:-1:2]
        )
        return sum(pieces(image) - 1 for image in new)

    assert shreds("nearest") <= 0.15 * shreds("blend") > 0


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p10le", "gbrpf32le"])
def test_the_figure_still_moves_and_jumps_once_between_two_drawings(pix_fmt):
    frames = made(walking(0, 4), pix_fmt, fallback="nearest", factor=8)[8:17]
    heads = [np.nonzero(frame[45:70, :, 0] > frame[45:70, :, 2] + 40.0)[1].mean() for frame in frames]
    assert np.diff(heads) == pytest.approx(cartoon["STRIDE"] / 8, abs=0.35)
    changes = [(abs(one.astype(int) - other).max(2) > 100).sum() for one, other in pairwise(frames)]
    assert np.argmax(changes) == 4
    assert sorted(changes)[-2] < 0.5 * changes[4], "nothing flickers"


@every_preset
def test_what_can_be_followed_is_as_smooth_as_ever(preset):
    for cover in props.ball(20, 30), props.ball(60, 12):
        frames = [props.frame_of(props.shot(cover, t)) for t in range(6)]
        blend, nearest = (
            [
                each.to_ndarray()
                for each in pelstream.interpolate(frames, input_fps=24, preset=preset, fallback=own)
            ]
            for own in ("blend", "nearest")
        )
        assert min(map(clips.psnr, blend[2:-3], nearest[2:-3])) > 50


def test_threads_do_not_change_it(monkeypatch):
    monkeypatch.setattr("pelstream.compute.bands.MIN_BAND_PIXELS", 1)
    assert np.array_equal(
        *(made(walking(1, 4), "yuv420p", fallback="nearest", threads=count) for count in (1, 5))
    )


def test_the_calls_for_arrays_have_it():
    def shreds(fallback):
        pairs = (pair for seed in range(6) for pair in pairwise(walking(seed, 4)))
        new = (
            each for pair in pairs for each in pelstream.between(*pair, [0.1, 0.5, 0.8], fallback=fallback)
        )
        return sum(pieces(image) - 1 for image in new)

    assert shreds("nearest") <= 0.6 * shreds("blend") > 0, "a lone pair says less of what is merely hidden"
    images = walking(0, 4)
    assert set(map(pieces, pelstream.interpolate_images(images, fallback="nearest"))) == {1}
    with pytest.raises(pelstream.PelstreamError, match="blend, nearest"):
        pelstream.between(*images[:2], fallback="near")


def test_a_held_figure_is_retimed_whole_or_left_as_drawn():
    for seed in range(3):
        images = walking(seed, 10, stay=2)
        frames = made(images, dedup=True, factor=1)
        assert sum(map(pieces, frames)) <= len(frames) + 2
        assert np.array_equal(frames[::2], made(images, factor=1)[::2])


@pytest.mark.slow
def test_animation_is_dedup_with_the_fallback(tmp_path):
    clip = clips.write(tmp_path / "in.y4m", [image for image in walking(0, 4) for _ in range(2)], 24)

    def output(*words):
        return run("interpolate", clip, "-", *words).stdout

    assert output("--animation") == output("--dedup", "--fallback", "nearest") != output("--dedup")
    assert output("--animation", "--fallback", "blend") == output("--dedup")
    assert "no fallback" in refused("interpolate", clip, "-", "--animation", "--method", "wiener", status=2)


def test_the_blur_has_the_sigma_asked_for():
    field, spare = new_field((2, 101), 101)
    inner(field, 101)[50, 50] = 1
    lost.blur(field, 101, 0.06, spare)
    profile = inner(field, 101).sum(0)
    assert (profile.sum(), np.sqrt(profile @ (np.arange(101) - 50) ** 2)) == pytest.approx(
        (1, 6.06), rel=0.01
    )
