"""Look everywhere within reach for a tile that nothing nearby could tell where to go."""

from pelstream.compute.arrays import Array, Indexes2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    count_from,
    load,
    minimum,
    new_tile,
    spread,
    sqrt,
    store,
    where,
)
from pelstream.motion.image.fields import MARGIN
from pelstream.motion.image.reduced import CHROMA_WEIGHT, nearest
from pelstream.motion.objects.match import DISTANCE_COST, keep_if_better, match_cost
from pelstream.motion.objects.tiles import (
    AROUND_X,
    AROUND_Y,
    COST,
    DFD_CAP,
    DX,
    DY,
    MISSED,
    PARTS,
    SIDE,
    STRIDE,
    UNEXPLAINED,
    Tiling,
    View,
    cut_template,
)
from pelstream.motion.objects.unexplained import FULL, HALF_UNEXPLAINED

GOOD_ENOUGH = 20.0  # grey levels; such a match needs no search
PROBE_UNEXPLAINED = 0.4  # a search compares only pixels that are at least this unexplained
PROBE_X, PROBE_Y, PROBE_COLOUR = range(3)  # a row of probes: where it is in the tile, then Y, U and V
_CELLS = (5, 10, 6, 9, 0, 15, 3, 12, 1, 14, 7, 8, 2, 13, 4, 11)  # a tile's 2x2 cells, middle first, far apart


@inline
def _pick_probes(template: Array, probes: Array) -> int:
    """List the most unexplained pixel of each cell, and count them."""
    count = 0
    for cell in _CELLS:
        part, best = cell >> 2, 2 * (cell & 3)
        for lane in (best + 1, best + SIDE, best + SIDE + 1):
            if template[UNEXPLAINED + part, lane] > template[UNEXPLAINED + part, best]:
                best = lane
        if template[UNEXPLAINED + part, best] > PROBE_UNEXPLAINED:
            probes[count, PROBE_X], probes[count, PROBE_Y] = best % SIDE, 2 * part + best // SIDE
            for plane in range(3):
                probes[count, PROBE_COLOUR + plane] = template[plane * PARTS + part, best]
            count += 1
    return count


@inline
def _probe_cost(other: View, probe: Array, x: int, y: int) -> Lanes:
    x, y, colour = MARGIN + x + int(probe[PROBE_X]), y + int(probe[PROBE_Y]), other.colour
    chroma = abs(load(colour[1], y, x) - probe[PROBE_COLOUR + 1])
    chroma += abs(load(colour[2], y, x) - probe[PROBE_COLOUR + 2])
    dfd = abs(load(colour[0], y, x) - probe[PROBE_COLOUR]) + CHROMA_WEIGHT * chroma
    return minimum(dfd, DFD_CAP) + MISSED - (MISSED / FULL) * load(other.unexplained, y, x)


@inline
def _scan(other: View, tile: Array, x: int, y: int, probes: Array, reach: int, found: Array) -> None:
    """Try every landing within reach, sixteen at a time. Leave each lane's best vector in `found`."""
    middle_x, middle_y, count = x + nearest(tile[AROUND_X]), y + nearest(tile[AROUND_Y]), len(probes)
    best, best_x, best_y = spread(tile[COST]), spread(tile[DX]), spread(tile[DY])
    first_x, first_y = MARGIN + int(probes[0, PROBE_X]), int(probes[0, PROBE_Y])
    for row in range(max(middle_y - reach, 0), min(middle_y + reach, len(other.unexplained) - SIDE) + 1):
        for left in range(max(middle_x - reach, 0), min(middle_x + reach, other.width - SIDE) + 1, LANES):
            if not any_lane(load(other.unexplained, row + first_y, left + first_x) > HALF_UNEXPLAINED * FULL):
                continue
            across, down = count_from(left - middle_x), row - middle_y
            prior = DISTANCE_COST * sqrt(across * across + down * down)
            cost, allowed = spread(0.0), best - prior
            for probe in range(count):
                cost += _probe_cost(other, probes[probe], left, row)
                if not any_lane(cost < allowed * min(probe + 2, count)):  # all are off the pace
                    break
            else:
                cost = cost * (1 / count) + prior
                wins = cost < best
                best_x, best_y = where(wins, count_from(left - x), best_x), where(wins, row - y, best_y)
                best = minimum(cost, best)
    store(found, 0, 0, best_x)
    store(found, 1, 0, best_y)


@kernel
def search(tiling: Tiling, seeds: Indexes2, reach: int) -> None:
    """Search for the tiles listed in `seeds`, unless they are content."""
    own, other, grid, _ = tiling
    template, probes, found = new_tile(0), new_tile(0), new_tile(0)
    for index in range(len(seeds)):
        i, j = seeds[index, 0], seeds[index, 1]
        tile, x, y = grid[i, j], j * STRIDE, i * STRIDE
        if tile[COST] < GOOD_ENOUGH:
            continue
        share = cut_template(own, x, y, template)
        count = _pick_probes(template, probes)
        if count:
            _scan(other, tile, x, y, probes[:count], reach, found)
            for lane in range(LANES):
                dx, dy = nearest(found[0, lane]), nearest(found[1, lane])
                keep_if_better(tile, dx, dy, match_cost(template, share, other, tile, x, y, dx, dy))
