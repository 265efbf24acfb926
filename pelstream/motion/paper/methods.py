"""The paper's own estimators: section 5.2, pixel by pixel, at one scale."""

import math

import numpy as np

from pelstream.compute.arrays import Array, Bytes2, Floats3, Words2
from pelstream.compute.bands import Bands
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, count_from, load, maximum, minimum, total, where
from pelstream.motion.flow import gcv
from pelstream.motion.flow.candidates import advect
from pelstream.motion.flow.masks import MASKS
from pelstream.motion.flow.solver import DenseFlow, Diagnostics
from pelstream.motion.image.fields import MARGIN, fill_field, inner, new_field
from pelstream.motion.image.pyramid import blocks_of, sample_with_slopes
from pelstream.presets import Method, PaperOptions

# GCV can lack a minimum (section 8). These lie a factor of five either side of the paper's mu.
LAMBDA_LOW, LAMBDA_HIGH = 10.0, 250.0
MASK_PIXELS = 9
TILE = 16  # px
WORK = 500  # a hard pixel here costs about this many of a dense kernel's
FIXED, SCALAR, DIAGONAL = range(3)
_KINDS = {"fixed": FIXED, "scalar": SCALAR, "diagonal": DIAGONAL}

# For each mask, where its pixels lie from the working pixel, which comes first. Spare lanes repeat it.
_PIXELS = [sorted((centre + MASKS).tolist(), key=any) + [[0, 0]] * (LANES - MASK_PIXELS) for centre in MASKS]
_ACROSS, _DOWN = np.array(_PIXELS, np.float32).transpose(2, 0, 1).copy()

Frames = tuple[Words2, Words2, int, float]  # two frames' blocks, their width, the time of the flow's grid
Rules = tuple[int, int, float, float, int, float, bool]  # kind, masks, T, epsilon, I, mu, keep
Found = tuple[float, float, float, float, int]  # dx, dy, lambda_x, lambda_y, mask


@inline
def _observe(frames: Frames, mask: int, x: int, y: int, dx: float, dy: float) -> tuple[Lanes, Lanes, Lanes]:
    """Step 3: the columns of G, and z, with one lane for each pixel of the mask.

    With `anchor` 1 the pixel lies on the later frame, and z is equation 1 as it stands.
    """
    first, second, width, anchor = frames
    column = minimum(maximum(load(_ACROSS, mask, 0) + x, 0.0), width - 1)
    row = minimum(maximum(load(_DOWN, mask, 0) + y, 0.0), len(first) - 1)
    rest, used = 1 - anchor, count_from(0) < MASK_PIXELS
    before, early_x, early_y = sample_with_slopes(first, width, column - anchor * dx, row - anchor * dy)
    after, late_x, late_y = sample_with_slopes(second, width, column + rest * dx, row + rest * dy)
    gx, gy = -anchor * early_x - rest * late_x, -anchor * early_y - rest * late_y
    return where(used, gx, 0.0), where(used, gy, 0.0), where(used, after - before, 0.0)


@inline
def _own_dfd(z: Lanes) -> float:
    return abs(total(where(count_from(0) < 1.0, z, 0.0)))


@inline
def _regularize(sums: gcv.Sums, kind: int, mu: float) -> tuple[float, float]:
    """Step 4."""
    if kind == FIXED:
        return mu, mu
    if kind == SCALAR:
        shared = gcv.best_scalar(sums, MASK_PIXELS, LAMBDA_LOW, LAMBDA_HIGH)
        return shared, shared
    return gcv.diagonal_step(sums, MASK_PIXELS, LAMBDA_LOW, LAMBDA_LOW, LAMBDA_HIGH)


@inline
def _start(frames: Frames, flow: Array, warm: Array, x: int, y: int) -> tuple[float, float]:
    """Step 1: of zero, left, above and the warm start, the first with the least windowed DFD."""
    at = MARGIN + x
    best_x = best_y = 0.0
    least = math.inf
    for offer in range(4):
        dx = dy = 0.0
        if offer == 1 and x > 0:
            dx, dy = flow[0, y, at - 1], flow[1, y, at - 1]
        elif offer == 2 and y > 0:
            dx, dy = flow[0, y - 1, at], flow[1, y - 1, at]
        elif offer == 3:
            dx, dy = warm[0, y, at], warm[1, y, at]
        if offer == 0 or dx != best_x or dy != best_y:
            z = _observe(frames, 0, x, y, dx, dy)[2]
            cost = total(z * z)
            if cost < least:
                best_x, best_y, least = dx, dy, cost
    return best_x, best_y


@inline
def _recurse(frames: Frames, rules: Rules, x: int, y: int, start_x: float, start_y: float) -> Found:
    """Steps 2 to 7. Each mask begins again from the starting vector."""
    kind, masks, threshold, epsilon, iterations, mu, keep = rules
    best, least = (start_x, start_y, 0.0, 0.0, 0), math.inf
    for mask in range(masks):
        dx, dy = start_x, start_y
        gx, gy, z = _observe(frames, mask, x, y, dx, dy)
        if mask == 0:
            least = _own_dfd(z)
            if least < threshold:
                return best
        for _ in range(iterations):
            sums = total(gx * gx), total(gx * gy), total(gy * gy), total(gx * z), total(gy * z), total(z * z)
            lambda_x, lambda_y = _regularize(sums, kind, mu)
            ux, uy = gcv.solve(sums, lambda_x, lambda_y)
            dx, dy = dx + ux, dy + uy
            gx, gy, z = _observe(frames, mask, x, y, dx, dy)
            dfd = _own_dfd(z)
            if ux * ux + uy * uy <= epsilon * epsilon and dfd < threshold:
                return dx, dy, lambda_x, lambda_y, mask
            if dfd < least:
                best, least = (dx, dy, lambda_x, lambda_y, mask), dfd
    return best if keep else (0.0, 0.0, 0.0, 0.0, 0)


@kernel
def scan(
    frames: Frames,
    rules: Rules,
    warm: Floats3,
    results: tuple[Floats3, Floats3, Bytes2],
    diagonal: int,
    highest: int,
    begin: int,
    end: int,
) -> None:
    """Visit tiles `begin` to `end` of one anti-diagonal, whose first is in tile row `highest`.

    A pixel waits only for those to its left and above, so this gives what raster order
    would, and the tiles of a diagonal can run side by side.
    """
    flow, lambdas, mask = results
    for tile in range(highest + begin, highest + end):
        top, left = tile * TILE, (diagonal - tile) * TILE
        for y in range(top, min(top + TILE, mask.shape[0])):
            for x in range(left, min(left + TILE, mask.shape[1])):
                start_x, start_y = _start(frames, flow, warm, x, y)
                dx, dy, lambda_x, lambda_y, mask[y, x] = _recurse(frames, rules, x, y, start_x, start_y)
                flow[0, y, MARGIN + x], flow[1, y, MARGIN + x] = dx, dy
                lambdas[0, y, x], lambdas[1, y, x] = lambda_x, lambda_y


class PaperSolver:
    """`anchor` is the time of the flow's grid, from 0 to 1."""

    def __init__(self, method: Method, options: PaperOptions, anchor: float, bands: Bands) -> None:
        self._anchor, self._bands = anchor, bands
        self._bounds = None if method.regularization == "fixed" else (LAMBDA_LOW, LAMBDA_HIGH)
        self._rules: Rules = (
            _KINDS[method.regularization],
            options.masks or method.masks,
            float(options.threshold),
            float(options.epsilon),
            options.iterations,
            float(options.mu),
            options.on_failure == "keep",
        )

    def solve(self, first: Array, second: Array, last: DenseFlow | None, scale: float) -> DenseFlow:
        """Of two grey frames. The `last` pair's flow times `scale` is the warm start, unless that is 0."""
        height, width = first.shape
        warm, flow = new_field((2, height), width), new_field((2, height), width)
        if last and scale:
            advect(last.warm, scale, warm, width, 0, height)
        lambdas, mask = np.empty((2, height, width), np.float32), np.empty((height, width), np.uint8)
        frames = blocks_of(first), blocks_of(second), width, self._anchor
        rows, columns = -(-height // TILE), -(-width // TILE)
        for diagonal in range(rows + columns - 1):
            tiles = range(max(diagonal - columns + 1, 0), min(diagonal + 1, rows))
            arguments = frames, self._rules, warm, (flow, lambdas, mask), diagonal, tiles.start
            self._bands.run(scan, len(tiles), TILE * TILE * WORK, *arguments)
        fill_field(flow, inner(flow, width))
        return DenseFlow(flow, width, 0, flow, Diagnostics(lambdas, mask, self._bounds))
