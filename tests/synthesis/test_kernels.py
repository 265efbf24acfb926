"""The painter's kernels beside plain NumPy twins."""

import clips
import numpy as np
import pytest
from scipy import ndimage

from pelstream.motion.fields import inner, new_field
from pelstream.synthesis import finish, letterbox, patches, paths, resample, weights
from pelstream.synthesis.arguments import Frames, Grid, Mattes, Shape, Style
from pelstream.synthesis.overpaint import layer, restore
from pelstream.synthesis.patches import paint_patches
from pelstream.synthesis.picture import BORDER, Layout, Picture, new_padded, pad

H, W = 37, 45
LAYOUT = Layout(W, H, chroma_rows=2)
NO_MATTES = Mattes((np.zeros((0, 0), np.int32),) * 2, (np.zeros((0, 0, 0), np.float32),) * 2, 0, 2)
CONTENT, ONE_SEEN = 0.7, 0.4
HALF_SIZE = (W + 1) // 2, (H + 1) // 2


def picture(shift):
    chroma = (clips.view(shift / 2, size=HALF_SIZE, seed=seed) for seed in (1, 2))
    luma = clips.view(shift, size=(W, H), grain=1.0)
    luma[20:26, 10:12] = 255  # a fixed stroke
    return Picture(LAYOUT, (luma, *chroma))


def padded(each):
    planes = new_padded(each.layout)
    pad(each, planes)
    return planes


def test_pad():
    each = picture(0)
    luma, woven = padded(each)
    assert np.array_equal(luma[:, : W + 2 * BORDER], np.pad(each.planes[0], BORDER, "edge"))
    for index in (0, 1):
        expected = np.pad(each.planes[1 + index], ((BORDER,) * 2, (BORDER // 2,) * 2), "edge")
        assert np.array_equal(woven[: len(expected), index::2][:, : expected.shape[1]], expected)


def test_lit_area():
    luma = np.full((H, W), 16, np.uint8)
    luma[5, 9] = luma[30, 20] = luma[12, 40] = 90
    assert letterbox.lit_area(padded(Picture(Layout(W, H), (luma,)))[0], W, H, 255) == (9, 5, 41, 31)
    assert letterbox.picture_area([(9, 5, 41, 31), (8, 5, 41, 32)], W, H) == (0, 5, 41, H)


@pytest.mark.parametrize(("spans", "phase"), [((1.0, 1.0), 0.5), ((0.5, 2.0), 0.25), ((1.0, 0.0), 0.8)])
def test_trace_follows_the_polynomial_through_the_frames(spans, phase):
    times = np.array([-spans[0], 0, 1, 1 + spans[1]])
    positions = np.stack([6 * times + 0.5 * times**2 + 0.05 * times**3, -3 * times + 0.3 * times**2], axis=1)
    fields = [
        new_field((2, 10), 12) + np.float32(step / 2)[:, None, None] for step in np.diff(positions, axis=0)
    ]
    nodes = new_field((paths.NODE_PLANES, 3), 4)
    paths.trace(tuple((each, 12, 2.0) for each in fields), spans, (0.0, 0.0), phase, True, 8, 4, nodes, 0, 3)

    known = 4 if spans[1] else 3
    curve = np.polyfit(times[:known], positions[:known], known - 1)
    straight = positions[2] * phase
    here = straight + (np.polyval(curve, phase) - straight) * (paths.CURVE_GAIN if known == 4 else 1)
    expected = np.append((positions - here).ravel(), 0)
    np.testing.assert_allclose(
        inner(nodes, 4), np.broadcast_to(expected[:, None, None], (9, 3, 4)), atol=2e-3
    )


def cut(plane, x, y, table, shape):
    for axis, start in ((1, x), (0, y)):
        whole, fraction = divmod(int(np.floor(start * resample.STEPS + 0.5)), resample.STEPS)
        first = whole - table.shape[1] // 2 + 1 + np.arange(shape[axis])
        plane = sum(
            weight * plane.take(first + tap, axis, mode="clip")
            for tap, weight in enumerate(table[fraction].astype(float))
        )
    return plane


def agreement(a, b):
    return (
        weights.TOLERANCE / (weights.TOLERANCE + ndimage.uniform_filter(abs(a - b), 3, mode="nearest"))
    ) ** 2


def fixed_pixels(lumas):
    lumas = np.pad(np.array(lumas, float), ((0, 0), (2, 2), (2, 2)), "edge")

    def at(planes, x, y):
        return planes[..., 2 + y : 2 + y + H, 2 + x : 2 + x + W]

    still = abs(np.diff(lumas, axis=0)).max(0) < finish.FIXED_CHANGE
    company = np.any([at(still, *spot) for spot in ((1, 0), (-1, 0), (0, 1), (0, -1))], axis=0)
    edges = [abs(at(lumas, *spot) - at(lumas[1], 0, 0)).min(0) for spot in ((2, 0), (-2, 0), (0, 2), (0, -2))]
    return at(still, 0, 0) & company & (np.max(edges, axis=0) > finish.FIXED_CONTRAST)


def patches_twin(nodes, backdrop):
    """Each patch that may be painted: its node, path, say, trust in what one frame sees, and if a rival."""
    for i, j in np.ndindex(nodes.shape[1:]):
        own, behind = (each[:8, i, j].reshape(4, 2) for each in (nodes, backdrop))
        apart = abs(own[2] - own[1] - behind[2] + behind[1]).sum() / (patches.APART * NO_MATTES.scale)
        parting = np.clip(apart - 1, 0, 1)
        yield i, j, own, 1 + (patches.DRAGGED_SAY - 1) * parting, ONE_SEEN * (1 - parting), False
        if parting:
            yield i, j, behind, patches.BACKDROP_SAY * parting, ONE_SEEN * parting, True


def render_twin(pictures, nodes, backdrop, pitch, phase, taps):
    sharp = resample._windowed_sinc(taps, {4: 3.0, 6: 4.0}[taps])
    soft = resample._linear() if taps == 4 else resample._windowed_sinc(4, 3.0)
    lumas, taper, ramp = [each.planes[0] for each in pictures], weights.window(pitch), np.arange(16)
    total, luma, *chroma = np.zeros((4, H + 48, W + 48))
    mean = 0.0
    for i, j, path, say, trust, rival in patches_twin(nodes, backdrop):
        if rival and mean > CONTENT:
            continue
        tries = [
            (
                corners,
                [
                    cut(lumas[k], *corners[k], sharp if k in (1, 2) else resample._linear(), (16, 16))
                    for k in range(4)
                ],
            )
            for corners in (each + np.array([j, i]) * pitch - 8 for each in (path, 0 * path))
        ]
        errors = [abs(cuts[1] - cuts[2])[1::2].clip(0, patches.REST_CAP).mean() for _, cuts in tries]
        calm = abs(tries[0][1][1] - tries[0][1][2]).max() <= patches.CALM
        corners, cuts = tries[0 if calm else np.argmin(errors)]
        both = agreement(*np.full((2, 16, 16), [[[0]], [[errors[0]]]]) if calm else cuts[1:3])
        doubt = (
            ((weights.OCCLUDED - both) * weights.OCCLUSION_RAMP).clip(0, 1) * weights.ONE_SIDED * (not calm)
        )
        mean = both.mean()
        both *= 1 + patches.WHOLE * mean**2
        says = np.stack(
            [
                (both + doubt * agreement(*cuts[:2])) * (1 - phase),
                (both + doubt * agreement(*cuts[2:])) * phase,
            ]
        )
        says *= say * taper
        inside = np.array(
            [
                np.outer(
                    np.minimum(y + ramp + 1, H - y - ramp).clip(0, 1),
                    np.minimum(x + ramp + 1, W - x - ramp).clip(0, 1),
                )
                for x, y in corners[1:3]
            ]
        )
        seen = says * (inside + weights.UNSEEN)
        says = seen * (says.sum(0) + trust * taper * abs(inside[0] - inside[1])) / seen.sum(0)
        place = np.s_[i * pitch :, j * pitch :]
        total[place][:16, :16] += says.sum(0)
        luma[place][:16, :16] += (says * cuts[1:3]).sum(0)
        for index in (0, 1):
            small = [cut(pictures[k].planes[1 + index], *corners[k] / 2, soft, (8, 8)) for k in (1, 2)]
            chroma[index][place][:16:2, index:16:2] += (says[:, ::2, index::2] * small).sum(0)
    total, luma, *chroma = (plane[8 : 8 + H, 8 : 8 + W] for plane in (total, luma, *chroma))
    spoilt = abs(luma / total - lumas[1]) > finish.FIXED_CONTRAST
    blended = np.maximum((1 - total / finish.UNTRUSTED).clip(0), fixed_pixels(lumas) & spoilt)
    for index, (sums, part) in enumerate(
        zip((luma, *chroma), (np.s_[:, :], np.s_[::2, ::2], np.s_[::2, 1::2]), strict=True)
    ):
        blend = (1 - phase) * pictures[1].planes[index] + phase * pictures[2].planes[index]
        moved = (sums / total)[part]
        yield (moved + blended[part] * (blend[:, : moved.shape[1]] - moved)).clip(0, 255)


@pytest.mark.parametrize(("pitch", "taps", "phase"), [(4, 6, 0.5), (8, 6, 0.3), (14, 4, 0.75)])
def test_render(pitch, taps, phase):
    pictures = [picture(3 * k) for k in range(4)]
    rows, columns = (H + 7) // pitch + 1, (W + 7) // pitch + 1
    nodes = new_field((paths.NODE_PLANES, rows), columns)
    offsets = np.array([(3 * (k - 1 - phase), 0) for k in range(4)]).reshape(8, 1, 1)
    # In whole steps of the filter, so that the twin rounds no position differently.
    inner(nodes, columns)[:8] = (
        np.round((offsets + np.random.default_rng(0).normal(size=(8, rows, columns))) * 16) / 16
    )
    backdrop = nodes.copy()
    inner(backdrop, columns)[:8, :, ::2] = np.round(offsets * 16) / 16
    out = tuple(np.zeros_like(plane) for plane in pictures[0].planes)
    frames = Frames(*map(padded, pictures))
    for band in ((0, 13), (13, H)):
        scratch = np.full((4, 16, frames[0].shape[2]), np.nan, np.float32)
        grid = Grid(nodes, backdrop, pitch, columns, weights.window(pitch))
        paint_patches(
            frames,
            Shape(W, H, 1, 2, 255.0, (0, 0, W, H)),
            grid,
            NO_MATTES,
            phase,
            Style(taps, True, CONTENT, True, np.inf, False, ONE_SEEN),
            (out * 2)[:4],
            scratch,
            *band,
        )
    for made, expected in zip(
        out,
        render_twin(pictures, inner(nodes, columns), inner(backdrop, columns), pitch, phase, taps),
        strict=True,
    ):
        assert abs(made[:, : expected.shape[1]] - expected).max() < 0.52
    assert (out[0][21:25, 10:12] >= 255 - finish.FIXED_CONTRAST).all()


def test_put_back():
    pictures, random = [picture(3 * k) for k in range(4)], np.random.default_rng(0)
    table = np.zeros((9, restore.COLUMNS), np.float32)
    table[:, restore.LEFT], table[:, restore.TOP] = 2 * random.integers(0, 14, 9), range(0, 18, 2)
    table[:, [restore.FROM_X, restore.FROM_Y]] = random.integers(0, 80, (9, 2)) / 4
    table[:, restore.FRAME], table[:, restore.SAY] = random.integers(0, 2, 9), 3 * random.random(9)
    frames, out = Frames(*map(padded, pictures)), tuple(plane.copy() for plane in pictures[0].planes)
    for band in ((0, 13), (13, H)):
        scratch = np.full((4, 16, frames[0].shape[2]), np.nan, np.float32)
        restore.put_back(
            frames, Shape(W, H, 1, 2, 255.0, (0, 0, W, H)), table, 6, (out * 2)[:4], scratch, *band
        )

    total, sums, tent = np.zeros((H, W)), np.zeros((H, W)), 1 - abs(np.arange(16) - 7.5) / 8
    for left, top, x, y, frame, say in table:
        place, says = np.s_[int(top) : int(top) + 16, int(left) : int(left) + 16], say * np.outer(tent, tent)
        total[place] += says
        sums[place] += says * cut(
            pictures[1 + int(frame)].planes[0], x, y, resample._windowed_sinc(6, 4.0), (16, 16)
        )
    alpha, below = ((total - layer.FAINT) / (1 + total)).clip(0), pictures[0].planes[0]
    assert abs(out[0] - (below + alpha * (sums / (total + 1e-20) - below)).clip(0, 255)).max() < 0.52
