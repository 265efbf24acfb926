"""Tell a limb whose motion is hard to find from rain, spray or leaves, which have none to find."""

from pelstream.compute.arrays import Floats3, Indexes2
from pelstream.compute.jit import kernel
from pelstream.motion.image.reduced import half_at
from pelstream.motion.objects.tiles import ISOLATED, MASS, TRUST, VERIFIED

CELL = 8  # tiles along a side of a cell
CELL_REACH = 4  # cells
CELL_MASS = 12.0  # unexplained pixels, counted in every tile that holds them, which fill a cell
CLUTTERED = 0.55  # the share of full cells around at which a tile is half ISOLATED


@kernel
def rate_clutter(grid: Floats3, active: Indexes2, cells: Floats3) -> None:
    """Set ISOLATED for each tile, by how widely others are strewn around it. `cells` holds zeros."""
    filled, alone = cells[0], cells[1]
    for index in range(len(active)):
        i, j = active[index, 0], active[index, 1]
        filled[i // CELL, j // CELL] += grid[i, j, MASS] * (1 - grid[i, j, TRUST] * grid[i, j, VERIFIED])
    for i in range(filled.shape[0]):
        for j in range(filled.shape[1]):
            full = count = 0.0
            for row in range(max(i - CELL_REACH, 0), min(i + CELL_REACH + 1, filled.shape[0])):
                for column in range(max(j - CELL_REACH, 0), min(j + CELL_REACH + 1, filled.shape[1])):
                    full, count = full + min(filled[row, column] / CELL_MASS, 1.0), count + 1
            # In a small frame one thing may fill all there is.
            alone[i, j] = half_at(full / max(count, (CELL_REACH + 1) ** 2), CLUTTERED)
    for index in range(len(active)):
        i, j = active[index, 0], active[index, 1]
        grid[i, j, ISOLATED] = alone[i // CELL, j // CELL]
