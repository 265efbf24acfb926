"""Small, thin and fast things stay in new frames, and nothing else appears there."""

import clips
import numpy as np
import props
import pytest
from scipy import ndimage

import pelstream
from pelstream.presets import PRESETS

every_preset = pytest.mark.parametrize("preset", PRESETS)
SCENES = 8  # where the network has a say, one scene would pin the luck of its fit
THINGS = {
    "ball at twice its width": (props.ball(20, 40), props.WHITE),
    "ball at four times its width": (props.ball(12, 48), props.WHITE),
    "ball that differs in colour alone": (props.ball(20, 40), props.BLUE),
    "pole": (props.pole, props.WHITE),
    "arm": (props.arm, props.WHITE),
}


def made(shots, pix_fmt="yuv420p", **options):
    frames = (props.frame_of(each, pix_fmt) for each in shots)
    return [props.planes_of(frame) for frame in pelstream.interpolate(frames, input_fps=24, **options)]


def made_grey(images, **options):
    frames = (clips.frame_of(image, "gray") for image in images)
    return [clips.luma(frame) for frame in pelstream.interpolate(frames, input_fps=24, **options)]


@every_preset
@pytest.mark.parametrize("name", THINGS)
def test_a_fast_thing_is_whole_and_leaves_nothing_behind(name, preset):
    cover, colour = THINGS[name]
    frames = made([props.shot(cover, t, colour) for t in range(6)], preset=preset)
    for t in (0.5, 1.5, 2.5, 3.5, 4.5):  # the first and the last pair have one neighbour only
        assert props.shown(frames[int(2 * t)], cover, t, colour) > (0.7 if preset == "fast" else 0.8)
    for t in (1.5, 2.5, 3.5):
        assert props.strays(frames[int(2 * t)], cover, t) < 0.25 * cover(t).sum()


def background_error(cover, preset):
    """The root mean square error of a dull backdrop, where a thing hides it in one real frame."""

    def dull(t):
        return 128 + (props.backdrop(t) - 128) * 0.4

    shots = [dull(t) + cover(t) * (np.reshape(props.WHITE, (3, 1, 1)) - dull(t)) for t in range(6)]
    frames, errors = made(shots, preset=preset), []
    for t in (1.5, 2.5, 3.5):
        hidden = (cover(t - 0.5) + cover(t + 0.5) > 0) & ~ndimage.binary_dilation(cover(t) > 0, iterations=3)
        errors.append((frames[int(2 * t)] - dull(t))[0][hidden])
    return np.sqrt(np.mean(np.concatenate(errors) ** 2))


@pytest.mark.parametrize("preset", ["balanced", "best"])
@pytest.mark.parametrize("name", ["pole", "arm"])
def test_a_thing_does_not_drag_a_dull_background_along(name, preset):
    assert background_error(THINGS[name][0], preset) < 3.7


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p10le", "gbrp"])
def test_in_slow_motion_a_ball_travels_whole_on_its_curve(pix_fmt):
    cover = props.ball(16, 44)
    frames = made([props.shot(cover, t) for t in range(5)], pix_fmt, factor=8)
    for number in range(8, 25):
        t = number / 8
        ball = frames[number][0] > (props.backdrop(t)[0] + props.WHITE[0]) / 2
        assert ball.sum() == pytest.approx(cover(t).sum(), rel=0.12)
        assert ndimage.center_of_mass(ball)[::-1] == pytest.approx(props.ball_path(t, 44), abs=0.6)


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_a_thing_with_no_match_ghosts_instead_of_vanishing(preset):
    shares = []
    for x, y, width in np.random.default_rng(0).uniform((60, 50, 10), (420, 220, 22), (SCENES, 3)):
        shots = [props.backdrop(t) for t in range(5)]
        shots[2] = props.shot(lambda _: np.hypot(props.X - x, props.Y - y) < width / 2, 2)  # noqa: B023
        frames = made(shots, preset=preset)
        shares += [
            (frames[at][0] - props.backdrop(at / 2)[0] > 40).sum() / (np.pi * width**2 / 4) for at in (3, 5)
        ]
    assert np.mean(shares) > 0.5


@every_preset
@pytest.mark.parametrize("opacity", [1.0, 0.3])
def test_thin_and_faint_captions_stand_still(opacity, preset):
    frames = made([props.shot(props.caption, t, opacity=opacity) for t in range(0, 10, 2)], preset=preset)
    assert props.shown(frames[3], props.caption, 3, opacity=opacity) > 0.8


def bold(t):
    return ndimage.grey_dilation(np.kron(props.caption(t)[100:236, 140:300], np.ones((2, 3))), size=2)


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_a_solid_caption_as_bright_as_its_background_stands_still(preset):
    grey = 120, 128, 128
    frames = made([props.shot(bold, t, grey) for t in range(0, 10, 2)], preset=preset)
    assert props.shown(frames[3], bold, 3, grey) > 0.87


def headline(t):
    return ((props.X % 22 < 4) | (props.Y % 22 < 3) & (props.X % 44 < 22)) & (abs(props.Y - 112) < 14)


@pytest.mark.parametrize("preset", ["balanced", "best"])
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv444p10le"])
def test_the_background_moves_on_between_a_captions_strokes(pix_fmt, preset):
    frames = made([props.shot(headline, t) for t in range(0, 10, 2)], pix_fmt, preset=preset)
    error = (frames[3] - props.shot(headline, 3))[0, 90:134, 32:-32]
    assert np.sqrt(np.mean(error**2)) < 4.2


@every_preset
def test_a_ball_that_crosses_a_caption_shows_between_its_strokes(preset):
    cover, clear = props.ball(20, 24), ~ndimage.binary_dilation(headline(0), iterations=3)
    shots = [props.shot(headline, 2 * t, (30, 128, 128)) for t in range(6)]
    shots = [shot + cover(t) * (np.reshape(props.WHITE, (3, 1, 1)) - shot) for t, shot in enumerate(shots)]
    frames = made(shots, preset=preset)
    for t in (1.5, 2.5, 3.5):
        assert (frames[int(2 * t)][0][clear & (cover(t) == 1)] > 190).mean() > 0.8


@every_preset
def test_a_faint_ball_is_found_where_all_around_it_fits(preset):
    def sky(t):
        return np.reshape((215, 128, 128), (3, 1, 1)) + (props.backdrop(t) - 128) * 0.1

    cover = props.ball(20, 60)
    frames = made([sky(t) + cover(t) * np.reshape((18, 0, 0), (3, 1, 1)) for t in range(6)], preset=preset)
    for t in (1.5, 2.5, 3.5):
        assert (frames[int(2 * t)] - sky(t))[0][cover(t) == 1].mean() == pytest.approx(18, abs=2)


def holes(cover, bars, rim, **options):
    """The share of dark pixels inside a white thing's `rim` in new frames, as it passes over `bars`."""
    shots = [props.backdrop(0).copy() for _ in range(6)]
    for t, shot in enumerate(shots):
        shot[0][bars(t)] = 30
        shot += cover(t) * (np.reshape(props.WHITE, (3, 1, 1)) - shot)
    frames = made(shots, **options)
    cores = {at: ndimage.binary_erosion(cover(at / 2) == 1, iterations=rim) for at in range(1, 10, 2)}
    return np.mean(np.concatenate([frames[at][0][core] < 200 for at, core in cores.items()]))


def stripes(period, tilt=0.0, drift=0.0):
    return lambda t: (props.Y + tilt * props.X + drift * t) % period < period / 2


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_the_background_is_not_painted_over_a_large_ball(preset):
    scenes = np.random.default_rng(0).uniform((90, 50, 24, -0.4), (130, 72, 40, 0.4), (SCENES, 4))
    shares = [holes(props.ball(*each[:2]), stripes(*each[2:]), 8, preset=preset) for each in scenes]
    assert np.mean(shares) < 0.002


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_edges_that_lie_along_a_balls_path_do_not_cut_into_it(preset):
    scenes = np.random.default_rng(0).uniform((60, 65, 80, 2), (80, 80, 120, 7), (SCENES, 4))
    shares = [
        holes(props.ball(*each[:2]), stripes(each[2], drift=each[3]), 6, preset=preset) for each in scenes
    ]
    assert np.mean(shares) < 0.02


@every_preset
def test_what_goes_behind_a_post_is_not_drawn_over_it(preset):
    spots = 0
    for seed in range(SCENES):
        posts = [abs(props.X - 280 + 15 * t) < 8 for t in np.arange(9) / 2]
        body = [np.hypot(props.X - 240, props.Y - 136) < 70] * 9
        images = [
            np.where(
                posts[2 * t],
                240,
                np.where(
                    body[t],
                    clips.view(t, size=props.SIZE, seed=seed) // 3,
                    clips.view(-15 * t, size=props.SIZE, seed=9) // 2 + 90,
                ),
            ).astype(np.uint8)
            for t in range(5)
        ]
        frames = made_grey(images, preset=preset)
        spots += sum(
            (frames[at][ndimage.binary_erosion(posts[at], iterations=2)] < 180).sum() for at in (3, 5)
        )
    assert spots / SCENES < 10


@every_preset
@pytest.mark.parametrize("step", [12, 28])
def test_a_page_scrolls_cleanly_under_its_toolbars(step, preset):
    random = np.random.default_rng(1)
    page = np.where(random.random((400, 160)) < 0.35, 30, 235).astype(np.uint8).repeat(2, 0).repeat(2, 1)
    page[np.arange(800) % 18 > 11] = 235  # the space between lines

    def screen(t):
        image = page[round(step * t) :][:240].copy()
        image[:40], image[-24:] = clips.view(size=(320, 40)) // 2, 180
        return image

    assert clips.psnr(made_grey([screen(t) for t in range(5)], preset=preset)[3], screen(1.5)) > 45


@every_preset
def test_nothing_is_invented_in_rain(preset):
    def rainy(t):
        drops = np.random.default_rng(t).random(props.X.shape) < 0.002
        return props.shot(lambda _: ndimage.binary_dilation(drops, np.ones((9, 2))), t, opacity=0.6)

    def brightness(frame, t):
        return (frame[0] - props.backdrop(t)[0])[:, 8:-8].mean()

    frames = made([rainy(t) for t in range(5)], preset=preset)
    assert brightness(frames[3], 1.5) < 1.1 * brightness(frames[2], 1)


@every_preset
def test_threads_do_not_change_what_is_found(preset, monkeypatch):
    monkeypatch.setattr("pelstream.compute.bands.MIN_BAND_PIXELS", 1)
    shots = [props.shot(lambda t: np.maximum(props.arm(t), props.ball(14, -45)(t)), t) for t in range(4)]
    assert np.array_equal(*(made(shots, preset=preset, threads=count) for count in (1, 5)))


@every_preset
@pytest.mark.parametrize("grid", ["earlier", "later"])
def test_flow_finds_the_ball(preset, grid):
    cover, estimator = props.ball(20, 44), pelstream.FlowEstimator(preset, grid=grid)
    for t in range(3):
        motion = estimator.push(props.frame_of(props.shot(cover, t)).to_ndarray(format="rgb24"))
    step = np.subtract(props.ball_path(2, 44), props.ball_path(1, 44))
    on_ball = cover(1 + (grid == "later")) == 1
    assert np.median(motion.flow[on_ball], axis=0) == pytest.approx(step, abs=1)
    assert np.median(motion.flow[~on_ball], axis=0) == pytest.approx((-4, 0), abs=0.1)
