"""The refinement network's kernels against plain NumPy, and the bounds on its work."""

import clips
import numpy as np
import props
import pytest
from scipy import ndimage, special

import pelstream
from pelstream.compute.bands import Bands
from pelstream.motion.image.fields import inner
from pelstream.motion.sparse.camera import REST
from pelstream.presets import PRESETS, Refinement
from pelstream.synthesis.arguments import Frames, Grid, Mattes, Shape, Style, Tween
from pelstream.synthesis.picture import Layout, Picture, pad, padded_shape
from pelstream.synthesis.refine import blend, candidates, features, network, region, repaint, stage
from pelstream.synthesis.refine.region import BLOCK
from pelstream.synthesis.still.stage import NO_OVERLAY

refining = pytest.mark.parametrize("preset", ["balanced", "best"])


def plain_scores(name, described, chosen):
    """The network on a whole frame of (rows, columns, FEATURES), with blocks not `chosen` held at zero."""
    stored, values, results = np.load(network.WEIGHTS / f"{name}.npz"), described * 1.0, []
    for index, (_, size, skip) in enumerate(network.NETWORKS[name]):
        if skip is not None:
            values = results[skip] + values.repeat(2, 0).repeat(2, 1)
        table, rim, stride = stored[f"stage{index}"].astype(float), size // 3, 2 if size == 2 else 1
        values = np.pad(values, ((rim, rim), (rim, rim), (0, 0)))
        windows = np.lib.stride_tricks.sliding_window_view(values, (size, size), (0, 1))[::stride, ::stride]
        values = np.moveaxis(windows, 2, -1).reshape(*windows.shape[:2], -1) @ table[1:] + table[0]
        if index < len(network.NETWORKS[name]) - 1:
            values = values.clip(0)
        values *= np.kron(chosen, np.ones((len(values) // len(chosen),) * 2))[..., None]
        results.append(values)
    return ndimage.convolve(
        values[..., : network.SCORES], np.outer((1, 2, 1), (1, 2, 1))[..., None] / 16, mode="constant"
    )


@pytest.mark.parametrize("name", network.NETWORKS)
def test_the_network_on_chosen_blocks_is_the_plain_one(name, monkeypatch):
    monkeypatch.setattr("pelstream.compute.bands.MIN_BAND_PIXELS", 1)
    random = np.random.default_rng(0)
    where = region.choose(random.uniform(10, 20, (4, 5)).astype(np.float32), Refinement(13, 3))
    chosen, described = (
        np.zeros((4, 5)),
        random.integers(0, 256, (4, BLOCK, 5, BLOCK, features.FEATURES), np.uint8),
    )
    rows, columns = where.spots.T
    chosen[rows, columns] = 1
    found = network.Network(name, 13, Bands(3)).scores(
        described[rows, :, columns].transpose(0, 3, 1, 2).copy(), where.around
    )
    plain = plain_scores(name, described.reshape(4 * BLOCK, 5 * BLOCK, -1), chosen).reshape(
        4, BLOCK, 5, BLOCK, -1
    )
    assert found.std() > 1
    np.testing.assert_allclose(found, plain[rows, :, columns], atol=0.01)


def spy(monkeypatch, name):
    """Keep the arguments and the result of each call of one of the stage's steps."""
    calls, step = [], getattr(stage.Refiner, name)

    def recorded(*arguments):
        calls.append((arguments, step(*arguments)))
        return calls[-1][1]

    monkeypatch.setattr(stage.Refiner, name, recorded)
    return calls


def test_a_paths_residual_is_the_plain_difference_of_the_two_frames_along_it(monkeypatch):
    described = spy(monkeypatch, "describe")
    frames = (props.frame_of(props.shot(props.arm, t)) for t in range(3))
    list(pelstream.interpolate(frames, input_fps=24, threads=1))
    (_, _, interval, _, where, _), own = described[0]
    y, x = (BLOCK * where.spots[:, :, None, None] + np.indices((BLOCK, BLOCK))).swapaxes(0, 1)[:, :, None]

    def along(side):
        places = y + own.steps[:, :, 2 * side + 1], x + own.steps[:, :, 2 * side]
        planes = inner(interval.motion.layers.colours[side], props.SIZE[0] // 2).astype(float)
        return np.array([ndimage.map_coordinates(each, places, order=1, mode="nearest") for each in planes])

    difference = np.tensordot((1, 2, 2), abs(along(0) - along(1)), 1)
    found = own.features[:, features.RESIDUAL : features.LAYERS : features.PER_PATH]
    assert found.std() > 20
    np.testing.assert_allclose(found, 254 * difference / (difference + features.HALF_DIFFERENCE), atol=0.51)


def test_the_region_is_what_is_in_doubt_and_its_surroundings_up_to_a_bound():
    unsure = np.zeros((9, 9), np.float32)
    unsure[1, 1], unsure[6, 6], unsure[8, 0] = 50, 500, 1.5
    around = [[[i + down, i + right] for down in (-1, 0, 1) for right in (-1, 0, 1)] for i in (1, 6)]
    assert region.choose(unsure, Refinement(100, 3)).spots.tolist() == around[0] + around[1]
    assert region.choose(unsure, Refinement(10, 3)).spots.tolist() == [[1, 1], *around[1]]


def blank_job(layout, frames=None, scale=2):
    """One with no motion, no fast objects and no overlay."""
    shape = Shape(
        layout.width,
        layout.height,
        layout.full_planes,
        layout.chroma_rows,
        float(layout.peak),
        (0, 0, layout.width, layout.height),
    )
    nodes, style = np.ones((11, 1, 48), np.float32), Style(6, (0.0, 0.0), True, (False, False), 0.0)
    grid = Grid(nodes, nodes, 8, 1, np.ones((16, 16), np.float32), REST)
    mattes = Mattes((np.zeros((0, 0), np.int32),) * 2, (np.zeros((0, 0, 0), np.float32),) * 2, 0, scale)
    return Tween(frames, shape, grid, mattes, NO_OVERLAY, 0.5, style)


def test_blocks_come_and_go_gradually_as_things_move():
    random, weights = np.random.default_rng(0), np.zeros((400, 8, 8))
    points, steps = random.uniform(0, 128, (60, 3)), random.uniform(-0.1, 0.1, (60, 3)) * (1, 1, 0)
    for moment, own in enumerate(weights):
        unsure = region.unsure_pixels(
            blank_job(Layout(256, 256)), (points + moment * steps).astype(np.float32)
        )
        where = region.choose(unsure, Refinement(12, 3))
        own[tuple(where.spots.T)] = where.weights
    assert (np.ptp(weights, axis=0) == 1).sum() > 3
    assert abs(np.diff(weights, axis=0)).max() < 0.15


def test_shares_follow_the_scores_and_the_phase_but_never_leave_the_picture():
    scores = np.full((1, BLOCK, BLOCK, network.SCORES), -20, np.float32)
    scores[..., :2], scores[..., 2 * candidates.REST] = (1, 2), 9
    described = np.zeros((1, features.FEATURES, BLOCK, BLOCK), np.uint8)
    described[0, candidates.REST * features.PER_PATH + features.NOVELTY] = features.UNSEEN
    where = region.Region(np.zeros((1, 2), int), np.array([[[-1, 0, 0]] * 3]), np.array([0.8]))
    found = np.empty((1, blend.KEEP, BLOCK, BLOCK), np.float32)
    blend.share_out(scores, described, where, 0.25, found, 0, 1)
    shares = special.softmax(np.log([0.75, 0.25]) + np.array([1, 2])) - blend.SLIGHT
    fade = ((np.arange(BLOCK) + 0.5) / blend.FADE).clip(0, 0.8)  # from the missing blocks on the left
    np.testing.assert_allclose(found[0, :2, 5], np.outer(shares / shares.sum(), fade), atol=1e-3)
    assert not found[0, 2:].any()


@pytest.mark.parametrize("scale", [2, 4, 8])
@pytest.mark.parametrize("kind", [(8, 1, 2), (10, 2, 1), (16, 3, 0)])
def test_candidates_are_laid_in_their_shares_in_every_plane(kind, scale):
    random, side = np.random.default_rng(scale), 3 * BLOCK * scale
    layout = Layout(side, side, *kind)
    first, second, out = (
        Picture(
            layout,
            tuple(random.integers(0, layout.peak, each.shape, each.dtype) for each in layout.blank().planes),
        )
        for _ in range(3)
    )
    painted, padded = (
        [plane.astype(float) for plane in out.planes],
        [np.zeros(padded_shape(layout), layout.dtype) for _ in range(2)],
    )
    for picture, target in zip((first, second), padded, strict=True):
        pad(picture, target)
    shares = np.zeros((1, blend.KEEP, BLOCK, BLOCK), np.float32)
    steps = np.zeros((1, candidates.PATHS, 4, BLOCK, BLOCK), np.float32)
    shares[0, 2 * candidates.OBJECT], steps[0, candidates.OBJECT, 0] = (
        0.5,
        3,
    )  # the first frame, from the right
    shares[0, 2 * candidates.FLOW + 1], steps[0, candidates.FLOW, 3] = 0.2, -2  # the second, from above
    tween = blank_job(layout, Frames(padded[0], *padded, padded[1]), scale)
    for band in (0, side // 2), (side // 2, side):
        repaint.lay(
            tween,
            np.array([[1, 1]]),
            shares,
            steps,
            (out.planes * 4)[:4],
            np.empty(tween.rings, np.float32),
            *band,
        )
    for one, other, before, after in zip(first.planes, second.planes, painted, out.planes, strict=True):
        down, across = (each // (3 * BLOCK) for each in after.shape)
        mixed = 0.5 * np.roll(one, -3 * across, 1) + 0.2 * np.roll(other, 2 * down, 0) + 0.3 * before
        inside = np.s_[17 * down : 31 * down, 17 * across : 31 * across]
        np.testing.assert_allclose(after[inside], mixed[inside], atol=0.6)
        after[15 * down : 33 * down, 15 * across : 33 * across] = before[
            15 * down : 33 * down, 15 * across : 33 * across
        ]
        assert np.array_equal(after, before), "nothing changes away from the block"


def blocks_refined(frames, preset, monkeypatch):
    described = spy(monkeypatch, "describe")
    list(pelstream.interpolate(frames, input_fps=24, preset=preset))
    return [len(own.features) for _, own in described]


@refining
def test_a_plain_pan_is_not_refined_and_a_ball_only_nearby(preset, monkeypatch):
    pan = (props.frame_of(props.backdrop(t)) for t in range(9))
    assert len(blocks_refined(pan, preset, monkeypatch)) <= 2  # in the end frames, what enters is in doubt
    ball = (props.frame_of(props.shot(props.ball(20, 40), t)) for t in range(4))
    assert 9 <= max(blocks_refined(ball, preset, monkeypatch)) < 70  # of 135


def test_a_frame_that_is_in_doubt_all_over_is_refined_up_to_the_bound(monkeypatch):
    def snowy(t):
        flakes = np.random.default_rng(t).random((90, 160)) < 0.02
        return np.where(np.kron(flakes, np.ones((8, 8))), 255, clips.view(2 * t, size=(1280, 720)) // 2)

    frames = (clips.frame_of(snowy(t).astype(np.uint8), "gray") for t in range(3))
    bound = PRESETS["balanced"].rendering.refinement.blocks
    assert 0.9 * bound < max(blocks_refined(frames, "balanced", monkeypatch)) <= bound
