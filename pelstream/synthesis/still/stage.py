"""Find what must not move before anything is painted, and lay it over the picture at the end."""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.compute.buffers import Buffers
from pelstream.synthesis.arguments import Frames, Grid, Overlay, Shape, Tween
from pelstream.synthesis.picture import BORDER, Layout, Picture, copy_where, padded_shape, targets
from pelstream.synthesis.resample import PATCH
from pelstream.synthesis.still import mask, survey

CELL_LINES = 720  # a cell is a patch wide for about every so many lines: writing grows with the picture
# Of 3x3 pixels. Specks stand by chance; the soft rim of a stroke does not stand, but belongs to it.
SPECK, RIM = 3.0, 2.0
NO_OVERLAY = Overlay(np.zeros((0, 0), np.uint8), np.zeros((0, 0), np.float32), PATCH)


class Still(NamedTuple):
    """What must not move in one pair."""

    overlay: Overlay
    ages: Array | None = None  # for each cell, 1 plus the pairs since it was proved to hold an overlay, or 0


def grown(area: Array) -> Array:
    """By one on every side."""
    rim = np.pad(area, 1)
    rim = rim[:-2] | rim[1:-1] | rim[2:]
    return rim[:, :-2] | rim[:, 1:-1] | rim[:, 2:]


class StillMask:
    """For pictures of one layout. `regions` are the pixels that the user wants kept still, if any."""

    def __init__(self, layout: Layout, bands: Bands, regions: Array | None = None) -> None:
        self._side = PATCH * max(round(min(layout.width, layout.height) / CELL_LINES), 1)
        self._size = -(-layout.height // self._side), -(-layout.width // self._side)
        self._run, self._regions = bands.run, regions
        self._masks = Buffers(((2, *padded_shape(layout)[1:]), np.uint8))
        self.given = Still(NO_OVERLAY if regions is None else self._as_overlay(layout, regions))

    def _as_overlay(self, layout: Layout, regions: Array) -> Overlay:
        (rows, columns), side = self._size, self._side
        mask, whole = (
            np.zeros(padded_shape(layout)[1:], np.uint8),
            np.zeros((rows * side, columns * side), bool),
        )
        whole[: layout.height, : layout.width] = regions
        # The resampling filter reaches a little beyond the pixel that it is centred on.
        mask[BORDER : BORDER + layout.height, BORDER : BORDER + layout.width] = 255 * grown(regions)
        cells = grown(np.asarray(whole.reshape(rows, side, columns, side).any((1, 3))))
        return Overlay(mask, cells.astype(np.float32), side)

    def find(
        self, frames: Frames, shape: Shape, grid: Grid, outer: tuple[bool, bool], last: Still | None
    ) -> Still:
        """`outer` says whether there is a past and a future; two frames alone prove too little.

        `last` is what was found in the pair before.
        """
        if not any(outer):
            return self.given
        (rows, columns), side, run, level = self._size, self._side, self._run, shape.peak / 255
        counts = np.zeros((rows, columns, survey.COUNTS), np.float32)
        holding, cells = np.zeros((2, rows, columns), np.float32)
        run(survey.count_edges, rows, survey.ROWS * shape.width, frames, shape, grid, outer, side, counts)
        found, ages = survey.judge_cells(counts, holding, cells), None if last is None else last.ages
        if not found and ages is None:
            return self.given
        (masks,) = self._masks.take()
        masks.fill(0)
        overlay, spare = Overlay(masks[0], cells, side), Overlay(masks[1], cells, side)
        run(mask.draw_mask, rows, shape.width, frames, grid, level, outer, holding, overlay)
        run(mask.filter_mask, rows, shape.width, overlay, SPECK, spare.mask)
        run(mask.filter_mask, rows, shape.width, spare, RIM, overlay.mask)
        if last and ages is not None:
            ages = (ages + (ages > 0)) * (1 - holding)
            found |= mask.recall(frames, grid.camera, level, last.overlay, ages, overlay)
        if not found:
            return self.given
        if self._regions is not None:
            np.maximum(overlay.mask, self.given.overlay.mask, out=overlay.mask)
            np.maximum(cells, self.given.overlay.cells, out=cells)
        return Still(overlay, holding if ages is None else holding + ages)

    def hold(self, tween: Tween, nearer: Picture, out: Picture) -> None:
        """Lay the overlay, and copy the user's regions and the bars from the `nearer` frame."""
        width, height, full_planes, chroma_rows, _, (left, top, right, bottom) = tween.shape
        if tween.overlay.cells.size and tween.overlay is not self.given.overlay:
            self._run(mask.lay_overlay, -(-height // PATCH), width, tween, targets(out), scratch=tween.rings)
        if self._regions is not None:
            copy_where(self._regions, nearer, out)
        if tween.shape.area == (0, 0, width, height):
            return
        for index, (source, target) in enumerate(zip(nearer.planes, out.planes, strict=True)):
            across, down = (1, 1) if index < full_planes else (2, chroma_rows)
            rows, columns = -(-height // down), -(-width // across)
            for bar in (
                np.s_[: top // down, :columns],
                np.s_[-(-bottom // down) : rows, :columns],
                np.s_[:rows, : left // across],
                np.s_[:rows, -(-right // across) : columns],
            ):
                target[bar] = source[bar]
