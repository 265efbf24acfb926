"""Find where a frame shows something new: what neither stands nor goes with the camera."""

import numpy as np

from pelstream.compute.arrays import Array, Bytes3, Floats2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import Lanes, maximum, minimum, spread, total
from pelstream.motion.image.reduced import BLOCK, nearest, split
from pelstream.motion.layers.finder import Layers
from pelstream.motion.layers.residual import residual_at
from pelstream.motion.sparse.camera import Affine, vector_at

CODING_NOISE = 10.0  # grey levels of residual, in colour, that a codec may leave


@inline
def _standing(frames: tuple[Bytes3, Bytes3], x: int, y: int) -> Lanes:
    return residual_at(frames[1], frames[0], (1.0, 0.0), x, y, ((x, 0.0), (0, 0.0)))


@kernel
def _measure(frames: tuple[Bytes3, Bytes3], camera: Affine, blocks: Floats2) -> None:
    rows, columns = blocks.shape
    for i in range(rows):
        for j in range(columns):
            x, excess = j * BLOCK, spread(0.0)
            dx, dy = vector_at(camera, x + BLOCK / 2, (i + 0.5) * BLOCK)
            source = x - nearest(dx), i * BLOCK - nearest(dy)
            if not (0 <= source[0] <= (columns - 1) * BLOCK and 0 <= source[1] <= (rows - 1) * BLOCK):
                continue  # it has just come into the picture
            for row in range(0, BLOCK, 2):
                y = i * BLOCK + row
                moved = residual_at(frames[1], frames[0], (1.0, 0.0), x, y, (split(x - dx), split(-dy)))
                # Background may also have come from behind something that stands.
                still = minimum(_standing(frames, x, y), _standing(frames, source[0], source[1] + row))
                excess += maximum(minimum(moved, still) - CODING_NOISE, 0.0)
            blocks[i, j] = total(excess) / BLOCK**2


def redrawn(layers: Layers, width: int) -> Array:
    """For each whole block of the second frame, in a picture of that `width`, how much is new."""
    blocks = np.zeros((layers.colours[0].shape[1] // BLOCK, (width >> layers.level) // BLOCK), np.float32)
    _measure(layers.colours, layers.camera, blocks)
    return blocks
