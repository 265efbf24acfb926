"""Choose the blocks of a new frame that get a second look.

Nothing here jumps as the phase changes, or a limb would pop in and out in slow motion.
"""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Doubles1, Floats2, Indexes2, Indexes3
from pelstream.compute.jit import kernel
from pelstream.compute.simd import LANES
from pelstream.motion.movers.reduced import split

BLOCK = LANES  # pixels of the movers' level, along a side
LEAST_CLAIM = 3.0  # lost pixels, counted in every tile that holds them; a block with fewer is left alone
NEIGHBOURLY = 0.25  # the share of its claim that a block lends to those around it
CLEAR_LEAD = 0.2  # a block has its full say if it beats those that were left out by this share


class Region(NamedTuple):
    spots: Indexes2  # (count, 2): the row and column of each block
    around: Indexes3  # (count, 3, 3): the numbers of each block and its neighbours; -1 for one left out
    says: Doubles1  # (count,): from 0 to 1


@kernel
def _share_claims(points: Floats2, claims: Floats2) -> None:
    """Add each row of x, y and a claim to the four blocks around it."""
    rows, columns = claims.shape
    for index in range(len(points)):
        j, right = split(points[index, 0] / BLOCK - 0.5)
        i, down = split(points[index, 1] / BLOCK - 0.5)
        for row in range(max(i, 0), min(i + 2, rows)):
            for column in range(max(j, 0), min(j + 2, columns)):
                share = (down if row > i else 1 - down) * (right if column > j else 1 - right)
                claims[row, column] += share * points[index, 2]


def choose(claims: Array, most: int) -> Region:
    """The `most` blocks with the greatest claims, or beside them, in raster order."""
    rows, columns = claims.shape
    padded, numbers = np.zeros((rows + 2, columns + 2)), np.full((rows + 2, columns + 2), -1)
    padded[1:-1, 1:-1] = claims
    beside = np.maximum(np.maximum(padded[:-2], padded[2:]), padded[1:-1])
    beside = np.maximum(np.maximum(beside[:, :-2], beside[:, 2:]), beside[:, 1:-1])
    merits = (claims + NEIGHBOURLY * beside).ravel()
    bar = max(LEAST_CLAIM, np.sort(merits)[-most - 1] if most < len(merits) else 0)
    chosen = np.flatnonzero(merits > bar)
    i, j = np.divmod(chosen, columns)
    numbers[i + 1, j + 1] = np.arange(len(chosen))
    steps = np.arange(3)
    around = numbers[i[:, None, None] + steps[:, None], j[:, None, None] + steps]
    return Region(np.stack([i, j], axis=1), around, np.minimum((merits[chosen] / bar - 1) / CLEAR_LEAD, 1))


def find_region(size: tuple[int, int], points: Array, most: int) -> Region:
    """Up to `most` blocks of a level of (height, width), around rows of x, y and a claim."""
    claims = np.zeros([-(-side // BLOCK) for side in size], np.float32)
    _share_claims(points, claims)
    return choose(claims, most)
