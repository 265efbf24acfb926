"""Properties that test_bounds.py runs in a process of its own, with bounds checking compiled in."""

from dataclasses import replace
from fractions import Fraction

import clips
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pelstream
from pelstream.compute import bands
from pelstream.compute.ahead import prepare
from pelstream.motion.flow import candidates, recursion
from pelstream.motion.flow.solver import DenseFlow
from pelstream.motion.image import pyramid
from pelstream.motion.image.fields import new_field
from pelstream.motion.needs import for_tracking
from pelstream.motion.shots.cuts import History
from pelstream.motion.shots.judge import Verdict
from pelstream.motion.tracker import MIDDLE, PairMotion, Tracker
from pelstream.presets import METHODS, PRESETS, Recipe, Rendering
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.needs import for_frames
from pelstream.synthesis.padding import Padder
from pelstream.synthesis.painter import Painter
from pelstream.synthesis.picture import Layout, Picture
from pelstream.synthesis.shutter import light
from pelstream.timing.times import Timed

UNEVENTFUL = Verdict(False, False, (1.0, 0.0), History())
sides, seeds = st.integers(1, 70), st.integers(0, 2**16)
reaches = st.sampled_from([0.0, 1.0, 30.0, 1e4, 1e30, np.inf, np.nan])


@pytest.fixture(autouse=True, scope="module")
def split_even_small_frames():
    bands.MIN_BAND_PIXELS = 1


@pytest.fixture(autouse=True, scope="module")
def compile_at_once():
    recipes = *(Recipe(each, nearest=True) for each in PRESETS.values()), Recipe(method=METHODS["lscrv2"])
    deep = for_frames(Recipe(replace(PRESETS["best"], objects=None)), np.uint16)
    prepare(
        deep
        + [each for own in recipes for each in for_frames(own, np.uint8, True) + for_tracking(own, False)]
    )


def wild_field(random, height, width, reach):
    field = new_field((2, height), width)
    field[:] = random.normal(size=field.shape) * np.where(random.random(field.shape) < 0.5, reach, 1)
    return field


def test_checking_is_on():
    with pytest.raises(IndexError):
        pyramid.pack_blocks(new_field((4,), 16, np.uint8), new_field((4,), 16, np.int32), 64)
    with pytest.raises(IndexError):
        candidates.advect(new_field((2, 1), 16) - 1e4, 1.0, new_field((2, 1), 999), 999, 0, 1)
    with pytest.raises(IndexError):  # a gather, from blocks that are narrower than they claim
        blocks, flow = new_field((1,), 16, np.int32), new_field((2, 1), 99)
        recursion.warp(candidates.LevelPair(blocks, blocks, 99, 0.5), flow, flow.copy(), 0, 1)


@given(sides, sides, seeds, st.sampled_from([*PRESETS, *METHODS]), st.sampled_from(["earlier", "later"]))
def test_estimators_take_any_size(height, width, seed, name, grid):
    choice = {"preset" if name in PRESETS else "method": name}
    estimator = pelstream.FlowEstimator(**choice, grid=grid, threads=3)
    images = np.random.default_rng(seed).integers(0, 256, (2, height, width), np.uint8)
    for image in (*images, np.roll(images[1], 1, 1), 0 * images[0]):
        if motion := estimator.push(image):
            assert motion.flow.shape == motion.lambdas.shape == (height, width, 2)
            assert all(np.isfinite(each).all() for each in (motion.flow, motion.dfd, motion.lambdas))
            assert motion.mask.max() < 9


@given(sides, sides, seeds, reaches, st.sampled_from(list(PRESETS)))
def test_any_warm_start_stays_in_bounds(height, width, seed, reach, preset):
    random = np.random.default_rng(seed)
    images = random.integers(0, 256, (2, height, width), np.uint8)
    for recipe in Recipe(PRESETS[preset]), Recipe(method=METHODS["lscrv2"]):
        tracker = Tracker((height, width), recipe, MIDDLE, bands.Bands(3))
        first, second = map(tracker.describe, images)
        last = tracker.track(first, second, 1.0, None)
        for warm in last.flow.warm, last.sparse.warm[0]:
            warm[:] = random.normal(size=warm.shape) * np.where(random.random(warm.shape) < 0.5, reach, 1)
        flow = tracker.track(first, second, 1.0, last._replace(verdict=UNEVENTFUL)).flow.field
        assert flow.shape[1] == height
    assert np.isfinite(flow).all() or not reach <= 1e4, "only an absurd start may give an absurd flow"


@given(
    sides,
    sides,
    seeds,
    reaches,
    st.integers(0, 3),
    st.floats(0, 1),
    st.sampled_from([(1, 0), (1, 1), (1, 2), (2, 2), (4, 0)]),
    st.sampled_from([8, 10]),
    st.sampled_from([4, 6]),
    st.sampled_from([1, 20, 60, 10**6]),
)
def test_the_painter_takes_any_size_and_any_flow(
    height, width, seed, reach, level, phase, kind, depth, taps, patches
):
    random, layout = np.random.default_rng(seed), Layout(width, height, depth, *kind)
    shapes = [(height, width)] * layout.full_planes
    shapes += [(-(-height // layout.chroma_rows), -(-width // 2))] * 2 if layout.chroma_rows else []
    *pictures, out = (
        Picture(layout, tuple(random.integers(0, 2**depth, each, layout.dtype) for each in shapes))
        for _ in range(5)
    )
    rows, columns = -(-height // 2**level), -(-width // 2**level)
    motions = [
        PairMotion(
            1.0, None, UNEVENTFUL, DenseFlow(wild_field(random, rows, columns, reach), columns, level, None)
        )
        for _ in range(3)
    ]
    frames = tuple(map(Padder(layout, with_detail=True).pad, pictures))
    for plane in out.planes:
        plane.fill(np.iinfo(plane.dtype).max)
    interval = Interval(
        pictures[1], Fraction(0), Fraction(1), motions[1], motions[0], motions[2], frames, spans=(1.0, 1.0)
    )
    Painter(layout, Rendering(patches, taps), bands.Bands(3)).paint(interval, phase, out)
    assert all(plane.max() <= layout.peak for plane in out.planes), "every sample is written, and in range"


@settings(max_examples=300)
@given(
    sides | st.integers(70, 200),
    sides | st.integers(70, 200),
    seeds,
    st.sampled_from(list(PRESETS)),
    st.sampled_from([(1, 0), (1, 2), (2, 1), (4, 0)]),
    st.booleans(),
    st.sampled_from([1, 1, 2, 3]),
)
def test_fast_objects_may_be_anywhere_in_a_frame_of_any_size(
    height, width, seed, name, kind, look_ahead, level
):
    random, layout = np.random.default_rng(seed), Layout(width, height, 8, *kind)
    pan, starts, steps = random.integers(-9, 10, 2), random.random((5, 2)), random.integers(-25, 26, (5, 2))
    pan[0] *= seed % 2  # a scroll

    def picture(t):
        image = clips.view(*pan * t, size=(width, height)) // 2
        image[: height // 8], image[-14::3, ::3] = 90, 200  # a toolbar and a caption
        for x, y in (starts * (width, height) + steps * (t - 2)).astype(int)[: seed % 6]:
            image[max(y - 5, 0) : max(y + 5, 0), max(x - 5, 0) : max(x + 5, 0)] = 255
        chroma = [image[:: layout.chroma_rows, ::2].copy()] * 2 if layout.chroma_rows else []
        return Timed(Picture(layout, (*[image] * layout.full_planes, *chroma)), Fraction(t), Fraction(t + 1))

    pixels = -(-height >> level) * -(-width >> level)  # fast objects are sought as in a larger frame
    preset = replace(PRESETS[name], objects=replace(PRESETS[name].objects, pixels=pixels))
    interpolator = Interpolator(
        layout, Recipe(preset, threads=3, nearest=seed % 3 > 0), look_ahead=look_ahead
    )
    pictures = [picture(t) for t in range(5)]
    for interval in interpolator.run(pictures):
        made = interpolator.paint(interval, Fraction(int(random.integers(1, 8)), 8))
        assert np.median(made.planes[0]) > 0, "no frame is this dark, but a NaN is"


@given(sides, sides, seeds, reaches, st.sampled_from([(1, 0), (1, 1), (1, 2), (2, 2), (4, 0)]))
def test_a_film_takes_any_size_and_any_motion(height, width, seed, reach, kind):
    random, layout = np.random.default_rng(seed), Layout(width, height, 8, *kind)
    film = light.Film(layout, light.Colours(np.eye(3) / 255, np.zeros(3), light.SDR), bands.Bands(3))
    picture, out = layout.blank(), layout.blank()
    for plane in picture.planes:
        plane.fill(77)
    cells = 2, -(-height // light.CELL), -(-width // light.CELL)
    vectors = (random.normal(size=cells) * reach).astype(np.float32)
    film.develop(film.expose([light.Smear(picture, vectors, (-0.3, 0.4), 0.5)]), out)
    assert all((plane == 77).all() for plane in out.planes)
