"""Two ways to compare pictures that forgive a small shift, so that a limb slightly off beats no limb.

Pictures are Y, U and V as (3, rows, columns). Each function adds its gradient by `made` to `slopes`.
"""

import cv2
import numba
import numpy as np

REACH = 5  # px
FORGIVEN, FELT = 8.0, 24.0  # grey levels between which a poor likeness grows to its full pull
HOPELESS = 45.0  # at this many it has half of that again
INVENTED, LOST = 12.0, 25.0  # the weights of a patch that only the new, or only the true, picture has

HISTOGRAM = 30.0  # the weight of the local histograms
BIN = 45.0  # grey levels
WAVES = 6
SHRINK, NEARBY = 4, 5.0  # they are found at a quarter of the size, and reach this many pixels
SAME = 0.04  # a gap between them that is too small to matter

jit = numba.njit(fastmath=True, nogil=True, error_model="numpy")


@jit
def _best_matches(made, truth):
    """For each 3x3 patch of the new (0) and the true (1) picture, the cost and shift of its best match.

    Shifts lead from the new picture to the true one.
    """
    _, rows, columns = made.shape
    costs, shifts = np.full((2, rows, columns), 1e9, np.float32), np.zeros((2, rows, columns), np.int32)
    errors, sums = np.zeros((rows, columns), np.float32), np.zeros(columns, np.float32)
    for shift in range((2 * REACH + 1) ** 2):
        down, right = shift // (2 * REACH + 1) - REACH, shift % (2 * REACH + 1) - REACH
        top, bottom, left, count = max(-down, 0), rows - max(down, 0), max(-right, 0), columns - abs(right)
        for y in range(top, bottom):
            error = errors[y]
            error[:] = 0
            for plane in range(3):
                one, other = made[plane, y, left:], truth[plane, y + down, left + right :]
                for x in range(count):
                    error[x] += abs(one[x] - other[x])
        for y in range(top + 1, bottom - 1):
            above, level, below = errors[y - 1], errors[y], errors[y + 1]
            for x in range(count):
                sums[x] = above[x] + level[x] + below[x]
            for side in range(2):
                row, start = y + side * down, left + 1 + side * right
                least, best = costs[side, row, start:], shifts[side, row, start:]
                for x in range(count - 2):
                    cost = (sums[x] + sums[x + 1] + sums[x + 2]) * np.float32(1 / 9)
                    best[x] = shift if cost < least[x] else best[x]
                    least[x] = min(cost, least[x])
    return costs, shifts


@jit
def pull_patches(made, truth, slopes):
    """Each patch of either picture should have a likeness in the other (Simakov et al., 2008)."""
    costs, shifts = _best_matches(made, truth)
    for side, weight in enumerate((INVENTED, LOST)):
        for y in range(REACH, made.shape[1] - REACH):
            for x in range(REACH, made.shape[2] - REACH):
                cost, shift = costs[side, y, x], shifts[side, y, x]
                if cost <= FORGIVEN:
                    continue
                slope = (
                    weight * min((cost - FORGIVEN) / (FELT - FORGIVEN), 1.0) / (1 + (cost / HOPELESS) ** 2)
                )
                down, right = shift // (2 * REACH + 1) - REACH, shift % (2 * REACH + 1) - REACH
                for plane in range(3):
                    for row in range(y - side * down - 1, y - side * down + 2):
                        for column in range(x - side * right - 1, x - side * right + 2):
                            error = made[plane, row, column] - truth[plane, row + down, column + right]
                            slopes[plane, row, column] += slope / 9 * error / (abs(error) + 1)


def _nearby(values):
    return cv2.GaussianBlur(values, (0, 0), NEARBY / SHRINK, borderType=cv2.BORDER_CONSTANT)


def pull_histograms(made, truth, random, slopes):
    """Each neighbourhood should hold as much of each colour as it truly does, by random Fourier features.

    Unlike a best match, this draws a limb that is wholly missing.
    """
    waves = (random.normal(0, 1 / BIN, (3, WAVES)) * [[1], [2], [2]]).astype(np.float32)
    made, truth = (np.moveaxis(each, 0, -1) @ waves for each in (made, truth))
    cos, sin = np.cos(made), np.sin(made)
    gap = np.dstack([cos - np.cos(truth), sin - np.sin(truth)])
    gap = _nearby(cv2.resize(gap, None, None, 1 / SHRINK, 1 / SHRINK, cv2.INTER_AREA))
    size = np.sqrt((gap * gap).mean(axis=-1, keepdims=True) + SAME**2)
    pull = cv2.resize(_nearby(gap / size * (HISTOGRAM * BIN / (2 * WAVES))), None, None, SHRINK, SHRINK)
    slopes += np.moveaxis((pull[..., WAVES:] * cos - pull[..., :WAVES] * sin) @ waves.T, -1, 0)
