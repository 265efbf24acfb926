"""The nine neighbourhood geometries of the paper's Figure 1.

An off-centre mask of one pixel is the centred mask of another, so the dense
kernels solve each window once and read the solutions at nine offsets.
"""

import numpy as np

from pelstream.compute.arrays import Bytes2, Floats3
from pelstream.compute.jit import kernel
from pelstream.compute.simd import LANES, load, minimum, spread, store, where
from pelstream.motion.image.fields import MARGIN, clamp_row, fill_margins

# Mask m is the square window whose centre lies MASKS[m] = (x, y) radii from the pixel:
# the pixel is in the middle, then on an edge, then in a corner.
MASKS = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)], np.int64)

WINNING_SHARE = 0.4  # of the centred window's residual, which an off-centre one must undercut
OFF_CENTRE_WEIGHT = 0.6  # in a blend, for a window that fits as well as the centred one
RESIDUAL_FLOOR = 3000.0  # squared grey levels; windows that fit better than this are equals


@kernel
def pick_mask(
    solved: Floats3, width: int, radius: int, flow: Floats3, mask: Bytes2, top: int, bottom: int
) -> None:
    """Give each pixel the vector of the best window that holds it. This keeps motion edges sharp."""
    for y in range(top, bottom):
        for x in range(MARGIN, MARGIN + width, LANES):
            dx, dy = load(solved[0], y, x), load(solved[1], y, x)
            best, chosen = WINNING_SHARE * load(solved[2], y, x), spread(0.0)
            for index in range(1, len(MASKS)):
                at_x, at_y = x + radius * MASKS[index, 0], clamp_row(mask, y + radius * MASKS[index, 1])
                residual = load(solved[2], at_y, at_x)
                wins = residual < best
                dx, dy = (
                    where(wins, load(solved[0], at_y, at_x), dx),
                    where(wins, load(solved[1], at_y, at_x), dy),
                )
                best, chosen = minimum(residual, best), where(wins, index, chosen)
            store(flow[0], y, x, dx)
            store(flow[1], y, x, dy)
            store(mask, y, x, chosen)
        fill_margins(flow[0], y, width)
        fill_margins(flow[1], y, width)


@kernel
def blend_masks(solved: Floats3, width: int, radius: int, flow: Floats3, top: int, bottom: int) -> None:
    """Average the nine windows' vectors by how well each fits. This makes better pictures."""
    for y in range(top, bottom):
        for x in range(MARGIN, MARGIN + width, LANES):
            dx, dy, total = load(solved[0], y, x), load(solved[1], y, x), spread(1.0)
            own = load(solved[2], y, x) + RESIDUAL_FLOOR
            for index in range(1, len(MASKS)):
                at_x, at_y = x + radius * MASKS[index, 0], clamp_row(flow[0], y + radius * MASKS[index, 1])
                better = own / (load(solved[2], at_y, at_x) + RESIDUAL_FLOOR)
                weight = OFF_CENTRE_WEIGHT * better * better
                dx, dy = dx + weight * load(solved[0], at_y, at_x), dy + weight * load(solved[1], at_y, at_x)
                total += weight
            store(flow[0], y, x, dx / total)
            store(flow[1], y, x, dy / total)
        fill_margins(flow[0], y, width)
        fill_margins(flow[1], y, width)


@kernel
def chosen_lambdas(
    solved: Floats3, mask: Bytes2, radius: int, lambdas: Floats3, top: int, bottom: int
) -> None:
    """Fetch, into plain (2, rows, columns), the lambdas of the window that each pixel picked."""
    for y in range(top, bottom):
        for x in range(lambdas.shape[2]):
            index = mask[y, MARGIN + x]
            at_x, at_y = MARGIN + x + radius * MASKS[index, 0], clamp_row(mask, y + radius * MASKS[index, 1])
            lambdas[0, y, x], lambdas[1, y, x] = solved[3, at_y, at_x], solved[4, at_y, at_x]
