"""The painter's kernels beside plain NumPy twins."""

import clips
import numpy as np
import pytest
from scipy import ndimage

from pelstream.motion.image.fields import inner, new_field
from pelstream.motion.layers.occlusion import Flow
from pelstream.motion.sparse.camera import REST
from pelstream.synthesis import detail, resample
from pelstream.synthesis.arguments import Frames, Grid, Mattes, Overlay, Shape, Style, Tween
from pelstream.synthesis.picture import BORDER, Layout, Picture, pad, padded_shape
from pelstream.synthesis.still import bars, mask
from pelstream.synthesis.still.stage import NO_OVERLAY
from pelstream.synthesis.warp import finish, occlusion, patches, paths, weights

H, W = 37, 45
LAYOUT = Layout(W, H, chroma_rows=2)
NO_MATTES = Mattes((np.zeros((0, 0), np.int32),) * 2, (np.zeros((0, 0, 0), np.float32),) * 2, 0, 2)
ONE_SEEN = 0.4
HALF_SIZE = (W + 1) // 2, (H + 1) // 2


def picture(shift):
    chroma = (clips.view(shift / 2, size=HALF_SIZE, seed=seed) for seed in (1, 2))
    luma = clips.view(shift, size=(W, H), grain=1.0)
    luma[20:26, 10:12] = 255  # what the flow does not explain
    return Picture(LAYOUT, (luma, *chroma))


def padded(each):
    planes = np.zeros(padded_shape(each.layout), each.layout.dtype)
    pad(each, planes)
    return planes


def test_pad():
    each = picture(0)
    luma, interleaved = padded(each)
    assert np.array_equal(luma[:, : W + 2 * BORDER], np.pad(each.planes[0], BORDER, "edge"))
    for index in (0, 1):
        expected = np.pad(each.planes[1 + index], ((BORDER,) * 2, (BORDER // 2,) * 2), "edge")
        assert np.array_equal(interleaved[: len(expected), index::2][:, : expected.shape[1]], expected)


def test_lit_area():
    luma = np.full((H, W), 16, np.uint8)
    luma[5, 9] = luma[30, 20] = luma[12, 40] = 90
    assert bars.lit_area(padded(Picture(Layout(W, H), (luma,)))[0], W, H, 255) == (9, 5, 41, 31)
    assert bars.picture_area([(9, 5, 41, 31), (8, 5, 41, 32)], W, H) == (0, 5, 41, H)


@pytest.mark.parametrize(("spans", "phase"), [((1.0, 1.0), 0.5), ((0.5, 2.0), 0.25), ((1.0, 0.0), 0.8)])
def test_trace_follows_the_polynomial_through_the_frames(spans, phase):
    times = np.array([-spans[0], 0, 1, 1 + spans[1]])
    positions = np.stack([6 * times + 0.5 * times**2 + 0.05 * times**3, -3 * times + 0.3 * times**2], axis=1)
    fields = [
        new_field((2, 10), 12) + np.float32(step / 2)[:, None, None] for step in np.diff(positions, axis=0)
    ]
    nodes = new_field((paths.STEPS, 3), 4)
    flows = tuple(Flow(each, 12, 2.0) for each in fields)
    paths.trace(flows, flows, spans, (0.0, 0.0), phase, True, 8, 4, nodes, 0, 3)

    known = 4 if spans[1] else 3
    curve = np.polyfit(times[:known], positions[:known], known - 1)
    straight = positions[2] * phase
    here = straight + (np.polyval(curve, phase) - straight) * (paths.CURVE_GAIN if known == 4 else 1)
    expected = (positions - here).ravel()
    np.testing.assert_allclose(
        inner(nodes, 4), np.broadcast_to(expected[:, None, None], (8, 3, 4)), atol=2e-3
    )


def test_background_that_a_near_thing_is_about_to_hide_keeps_its_speed():
    slow, quick = (Flow(new_field((2, 10), 12) + np.float32([[[step]], [[0]]]), 12, 1.0) for step in (4, 20))
    nodes = new_field((paths.STEPS, 3), 4)
    paths.trace((slow, slow, quick), (slow,) * 3, (1.0, 1.0), (0.0, 0.0), 0.5, True, 8, 4, nodes, 0, 3)
    assert inner(nodes, 4)[::2, 1, 1].tolist() == [-6, -2, 2, 6]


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


def patch_twin(lumas, place, path, sharp):
    """A path's corners, and its patch of each of the four frames."""
    corners, tables = path[:8].reshape(4, 2) + place, (resample._linear(), sharp, sharp, resample._linear())
    return corners, [
        cut(luma, *at, table, (16, 16)) for luma, at, table in zip(lumas, corners, tables, strict=True)
    ]


def behind_twin(lumas, near, step):
    """Whether the flow's patch of the second frame, and of the first, moves by the far layer's `step`."""
    (corners, cuts), ways = near, ((2, 1, -step), (1, 2, step))
    return np.array(
        [
            agreement(cuts[own], cut(lumas[other], *corners[own] + way, resample._linear(), (16, 16)))
            for own, other, way in ways
        ]
    )


def weights_twin(cuts, phase, behind=None, seen=None, glimpsed=None):
    """Each frame's weights, and their mean agreement. `behind` is None for the flow's own patch."""
    nearness, close = (
        np.reshape((1 - phase, phase), (2, 1, 1)),
        abs(cuts[1] - cuts[2]).max() <= patches.LOW_RESIDUAL,
    )
    both = (
        agreement(np.zeros((16, 16)), abs(cuts[1] - cuts[2])[1::2].mean()) if close else agreement(*cuts[1:3])
    )
    hidden = ((weights.OCCLUDED - both) * weights.OCCLUSION_RAMP).clip(0, 1) * (not close)
    onward = np.array([agreement(*cuts[:2]), agreement(*cuts[2:])])
    if behind is not None:
        onward[seen & glimpsed] = occlusion.UNCHECKED
    own = (both * (1 + patches.WHOLE * both.mean() ** 2) + occlusion.ONE_SIDED * hidden * onward) * nearness
    if behind is not None:
        own += occlusion.BESIDE * hidden * seen[:, None, None] * (onward * behind) ** 2
        own *= occlusion.UNDER + (1 - occlusion.UNDER) * behind.max(0) ** 2
    return own, both.mean()


def visible_twin(own, corners, bonus):
    def inside(start, size):
        return np.minimum(start + np.arange(16) + 1, size - start - np.arange(16)).clip(0, 1)

    visible = np.array([np.outer(inside(y, H), inside(x, W)) for x, y in corners[1:3]])
    whole = own.sum(0) * visible.max(0).clip(weights.UNSEEN) + bonus * abs(visible[0] - visible[1])
    own = own * (visible + weights.UNSEEN)
    return own * whole / own.sum(0)


def warp_twin(pictures, flow, far, pitch, phase, taps):
    sharp = resample._windowed_sinc(taps, {4: 3.0, 6: 4.0}[taps])
    soft = resample._linear() if taps == 4 else resample._windowed_sinc(4, 3.0)
    lumas, taper = [each.planes[0] for each in pictures], weights.window(pitch)
    total, luma, *chroma = np.zeros((4, H + 48, W + 48))
    for i, j in np.ndindex(flow.shape[1:]):
        near, other = (
            patch_twin(lumas, np.array([j, i]) * pitch - 8, each[:, i, j], sharp) for each in (flow, far)
        )
        step = other[0][2] - other[0][1]
        parting = np.clip(
            abs(near[0][2] - near[0][1] - step).sum() / (patches.APART * NO_MATTES.scale) - 1, 0, 1
        )
        own, mean = weights_twin(near[1], phase)
        layers = [(*near, own, 1 - parting)]
        seen, glimpsed = (far[plane : plane + 2, i, j] > 0 for plane in (paths.SEEN, paths.GLIMPSED))
        if parting and mean <= (patches.ENOUGH_AT_EDGE if seen.any() else patches.ENOUGH):
            own, _ = weights_twin(other[1], phase, behind_twin(lumas, near, step), seen, glimpsed)
            layers.append((*other, parting * own, parting))
        for corners, cuts, own, share in layers:
            own, place = (
                visible_twin(own * taper, corners, ONE_SEEN * share * taper),
                np.s_[i * pitch :, j * pitch :],
            )
            total[place][:16, :16] += own.sum(0)
            luma[place][:16, :16] += (own * cuts[1:3]).sum(0)
            for index in (0, 1):
                small = [cut(pictures[k].planes[1 + index], *corners[k] / 2, soft, (8, 8)) for k in (1, 2)]
                chroma[index][place][:16:2, index:16:2] += (own[:, ::2, index::2] * small).sum(0)
    total, *sums = (plane[8 : 8 + H, 8 : 8 + W] for plane in (total, luma, *chroma))
    faded = (1 - total / finish.UNTRUSTED).clip(0)
    for index, part in enumerate((np.s_[:, :], np.s_[::2, ::2], np.s_[::2, 1::2])):
        fade, moved = (
            (1 - phase) * pictures[1].planes[index] + phase * pictures[2].planes[index],
            (sums[index] / total)[part],
        )
        yield (moved + faded[part] * (fade[:, : moved.shape[1]] - moved)).clip(0, 255)


@pytest.mark.parametrize(("pitch", "taps", "phase"), [(4, 6, 0.5), (8, 6, 0.3), (14, 4, 0.75)])
def test_paint_patches(pitch, taps, phase):
    pictures, random = [picture(3 * k) for k in range(4)], np.random.default_rng(0)
    rows, columns = (H + 7) // pitch + 1, (W + 7) // pitch + 1
    flow, far = (new_field((planes, rows), columns) for planes in (paths.STEPS, paths.FAR_PLANES))
    offsets = np.array([(3 * (k - 1 - phase), 0) for k in range(4)]).reshape(8, 1, 1)
    # In whole steps of the filter, so that the twin rounds no position differently.
    inner(flow, columns)[:] = np.round((offsets + random.normal(size=(8, rows, columns))) * 16) / 16
    far[:8], far[8:] = flow, random.integers(2, size=far[8:].shape)
    inner(far, columns)[:8, :, ::2] = np.round(offsets * 16) / 16
    out, grid = (
        LAYOUT.blank().planes,
        Grid(flow, far, pitch, columns, weights.window(pitch), REST),
    )
    style, shape = (
        Style(taps, (1.0, 1.0), True, (True, True), ONE_SEEN),
        Shape(W, H, 1, 2, 255.0, (0, 0, W, H)),
    )
    tween = Tween(Frames(*map(padded, pictures)), shape, grid, NO_MATTES, NO_OVERLAY, phase, style)
    for band in ((0, 13), (13, H)):
        patches.paint_patches(tween, (out * 2)[:4], np.full(tween.rings, np.nan, np.float32), *band)
    twins = warp_twin(pictures, inner(flow, columns), inner(far, columns), pitch, phase, taps)
    for made, expected in zip(out, twins, strict=True):
        # Rounding, and the filter's own in 16 bits.
        assert abs(made[:, : expected.shape[1]] - expected).max() < 0.6


def test_detail_is_measured_and_amplified_by_the_cell():
    plane, gains = (
        padded(picture(0))[0],
        np.random.default_rng(0).uniform(-0.3, 0.8, (3, 3)).astype(np.float32),
    )
    fine = (plane - ndimage.uniform_filter(plane.astype(float), 3)).clip(-9, 9)[BORDER:, BORDER:][:48, :48]
    means, out = np.empty((3, 3), np.float32), picture(0).planes[0]
    detail.measure(plane, 9.0, means, 0, 3)
    np.testing.assert_allclose(means, abs(fine).reshape(3, 16, 3, 16).mean((1, 3)), rtol=1e-4)
    expected = (out + (np.kron(gains.clip(0), np.ones((16, 16))) * fine)[:H, :W]).clip(0, 255)
    detail.amplify(plane, gains, (W, H), 9.0, 255.0, out, 0, 3)
    assert abs(out - expected).max() < 0.51


def test_filter_mask():
    masks, out = np.zeros((2, *padded_shape(LAYOUT)[1:]), np.uint8)
    masks[:] = np.random.default_rng(0).integers(0, 256, masks.shape)
    mask.filter_mask(Overlay(masks, np.eye(3, dtype=np.float32), 16), 4.0, out, 0, 3)
    expected = (ndimage.convolve(masks.astype(int), np.ones((3, 3))) - 4 * 255).clip(0, 255)
    within = np.s_[BORDER : BORDER + H, BORDER : BORDER + 48]
    assert np.array_equal(out[within], expected[within] * np.kron(np.eye(3), np.ones((16, 16)))[:H])
