"""The paper's own estimators: section 5.2, pixel by pixel, at one scale."""

import math

import numpy as np

from pelstream.compute.jit import inline, kernel
from pelstream.motion import gcv
from pelstream.motion.candidates import carry
from pelstream.motion.fields import MARGIN, Array, fill_margins, new_field
from pelstream.motion.masks import MASKS
from pelstream.motion.metrics import observe
from pelstream.motion.result import Diagnostics
from pelstream.presets import Method, PaperOptions

LAMBDA_LOW, LAMBDA_HIGH = 10.0, 10_000.0  # GCV can lack a minimum (section 8)
MASK_PIXELS = 9
FIXED, SCALAR, DIAGONAL = range(3)
_KINDS = {"fixed": FIXED, "scalar": SCALAR, "diagonal": DIAGONAL}

Frames = tuple[Array, Array, float]  # earlier, later, and the time of the flow's grid
Rules = tuple[int, int, float, float, int, float, bool]  # kind, masks, T, epsilon, I, mu, keep
Found = tuple[float, float, float, float, int]  # dx, dy, lambda_x, lambda_y, mask


@inline
def _window(frames: Frames, x: int, y: int, dx: float, dy: float) -> gcv.Sums:
    """Step 3: the sums of the 3x3 window centred at (x, y)."""
    first, second, anchor = frames
    a = b = c = p = q = zz = 0.0
    for down in range(-1, 2):
        row = min(max(y + down, 0), first.shape[0] - 1)
        for right in range(-1, 2):
            column = min(max(x + right, 0), first.shape[1] - 1)
            z, gx, gy = observe(first, second, anchor, column, row, dx, dy)
            a, b, c, p, q, zz = a + gx * gx, b + gx * gy, c + gy * gy, p + gx * z, q + gy * z, zz + z * z
    return a, b, c, p, q, zz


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
            cost = _window(frames, x, y, dx, dy)[5]
            if cost < least:
                best_x, best_y, least = dx, dy, cost
    return best_x, best_y


@inline
def _recurse(frames: Frames, rules: Rules, x: int, y: int, start_x: float, start_y: float) -> Found:
    """Steps 2 to 7. Each mask begins again from the starting vector."""
    first, second, anchor = frames
    kind, masks, threshold, epsilon, iterations, mu, keep = rules
    best = (start_x, start_y, 0.0, 0.0, 0)
    least = abs(observe(first, second, anchor, x, y, start_x, start_y)[0])
    if least < threshold:
        return best
    for mask in range(masks):
        dx, dy = start_x, start_y
        for _ in range(iterations):
            sums = _window(frames, x + MASKS[mask, 0], y + MASKS[mask, 1], dx, dy)
            lambda_x, lambda_y = _regularize(sums, kind, mu)
            ux, uy = gcv.solve(sums, lambda_x, lambda_y)
            dx, dy = dx + ux, dy + uy
            dfd = abs(observe(first, second, anchor, x, y, dx, dy)[0])
            if ux * ux + uy * uy <= epsilon * epsilon and dfd < threshold:
                return dx, dy, lambda_x, lambda_y, mask
            if dfd < least:
                best, least = (dx, dy, lambda_x, lambda_y, mask), dfd
    return best if keep else (0.0, 0.0, 0.0, 0.0, 0)


@kernel
def scan(frames: Frames, rules: Rules, warm: Array, flow: Array, lambdas: Array, mask: Array) -> None:
    """Visit the pixels in raster order. Each starts from those before it, so this takes one core."""
    height, width = mask.shape
    for y in range(height):
        for x in range(width):
            start_x, start_y = _start(frames, flow, warm, x, y)
            found = _recurse(frames, rules, x, y, start_x, start_y)
            flow[0, y, MARGIN + x], flow[1, y, MARGIN + x], lambdas[0, y, x], lambdas[1, y, x], mask[y, x] = (
                found
            )
        fill_margins(flow[0], y, width)
        fill_margins(flow[1], y, width)


class PaperEstimator:
    """Holds the last frame and the last flow."""

    def __init__(self, shape: tuple[int, int], method: Method, options: PaperOptions, anchor: float) -> None:
        self._anchor = anchor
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
        self._last = np.zeros(shape, np.uint8)
        self._flow = new_field((2, shape[0]), shape[1])

    def remember(self, grey: Array) -> None:
        self._last = np.array(grey, order="C")

    def advance(self, grey: Array, warm_scale: float | None) -> tuple[Array, Diagnostics]:
        """Find the flow from the last frame to this one."""
        height, width = grey.shape
        first, warm, flow = self._last, new_field((2, height), width), new_field((2, height), width)
        self.remember(grey)
        if warm_scale is not None:
            carry(self._flow, warm_scale, warm, width, 0, height)
        lambdas, mask = np.empty((2, height, width), np.float32), np.empty((height, width), np.uint8)
        scan((first, self._last, self._anchor), self._rules, warm, flow, lambdas, mask)
        self._flow = flow
        return flow, Diagnostics(lambdas, mask, self._bounds)
