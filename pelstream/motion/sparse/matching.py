"""Match a grid of seeds between two frames on one level: PatchMatch, as in Hu, Song and Li's CPM."""

from typing import NamedTuple

from pelstream.compute.arrays import Array, Floats3, Words2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, load, maximum, minimum, patch_distance, spread, store, where
from pelstream.motion.image.fields import MARGIN, fill_margins, near
from pelstream.motion.image.reduced import nearest
from pelstream.motion.sparse.descriptors import ABOVE, LEFT

# The planes of a field of matches. Costs are judged against TEXTURE: what it costs to be two pixels out.
# CORNER is the same for the cheaper way, which is little along an edge.
DX, DY, COST, TEXTURE, CORNER, RETURNS, TRUST = range(7)
PLANES = 7
OUTSIDE = 1e9  # the cost of leaving the picture
# Of the texture: a seed that costs less is left alone, or searches no further than the next pixel.
FITS, NEARLY = 0.3, 0.5
STRAY_COST, STRAY = 0.4, 6  # of the texture, for being so many pixels from the coarser level's vector
RETURN = 1.5  # px within which the other frame's match must lead back
SUPPORT, LEAST_SUPPORT = 2.5, 0.4  # px within which a neighbour agrees, and the share of 5x5 that must


class Seeds(NamedTuple):
    """The frame that seeds lie on, and the one that they are sought in."""

    own: Words2  # see `descriptors`
    other: Words2
    width: int
    height: int
    step: int  # px between them
    columns: int


class _Search(NamedTuple):
    """One seed's: its place, and the vector that it strays from at a `price` for each pixel."""

    x: int
    y: int
    usual_x: int
    usual_y: int
    price: float


Match = tuple[int, int, float]  # dx, dy, and its cost with the price of straying


@inline
def seed_at(seeds: Seeds, i: int, j: int) -> tuple[int, int]:
    half = seeds.step // 2
    return min(j * seeds.step + half, seeds.width - 1), min(i * seeds.step + half, seeds.height - 1)


@inline
def _distance(one: Array, other: Array, x: int, y: int, dx: int, dy: int) -> int:
    here = y * one.shape[1] + MARGIN + x - LEFT
    return patch_distance(one, here, other, here + dy * one.shape[1] + dx)


@inline
def cost_of(seeds: Seeds, x: int, y: int, dx: int, dy: int) -> float:
    if 0 <= x + dx < seeds.width and 0 <= y + dy < seeds.height:
        return float(_distance(seeds.own, seeds.other, x, y, dx, dy))
    return OUTSIDE


@inline
def texture_along(seeds: Seeds, x: int, y: int, dx: int, dy: int) -> float:
    """What it costs to be (dx, dy) out. Near an edge that is measured the other way."""
    if not (0 <= x + dx < seeds.width and 0 <= y + dy < seeds.height):
        dx, dy = min(max(x - dx, 0), seeds.width - 1) - x, min(max(y - dy, 0), seeds.height - 1) - y
    return float(_distance(seeds.own, seeds.own, x, y, dx, dy))


@inline
def _price(search: _Search, dx: int, dy: int) -> float:
    return search.price * min(max(abs(dx - search.usual_x) + abs(dy - search.usual_y) - 2, 0), STRAY)


@inline
def _better(seeds: Seeds, search: _Search, best: Match, dx: int, dy: int) -> Match:
    if (dx, dy) != (best[0], best[1]):
        cost = cost_of(seeds, search.x, search.y, dx, dy) + _price(search, dx, dy)
        if cost < best[2]:
            return dx, dy, cost
    return best


@inline
def _search_of(seeds: Seeds, coarser: Array, texture: float, i: int, j: int) -> _Search:
    """Straying has a price because a coarser level sees more: on stripes, many vectors fit equally."""
    x, y = seed_at(seeds, i, j)
    if not coarser.size:
        return _Search(x, y, 0, 0, 0.0)
    dx, dy = int(coarser[DX, i // 2, MARGIN + j // 2]), int(coarser[DY, i // 2, MARGIN + j // 2])
    return _Search(x, y, 2 * dx, 2 * dy, texture * (STRAY_COST / STRAY))


@inline
def _visit(
    seeds: Seeds, coarser: Array, matches: Array, i: int, j: int, way: int, reach: int, chance: int
) -> int:
    """Try the vectors of the two seeds visited before, then ever nearer ones by `chance`, which moves on."""
    at, texture = MARGIN + j, matches[TEXTURE, i, MARGIN + j]
    search, dx, dy = (
        _search_of(seeds, coarser, texture, i, j),
        int(matches[DX, i, at]),
        int(matches[DY, i, at]),
    )
    best = dx, dy, matches[COST, i, at] + _price(search, dx, dy)
    for row, column in ((i, j - way), (i - way, j)):
        if 0 <= row < matches.shape[1] and 0 <= column < seeds.columns:
            dx, dy = int(matches[DX, row, MARGIN + column]), int(matches[DY, row, MARGIN + column])
            best = _better(seeds, search, best, dx, dy)
    radius = reach if best[2] > NEARLY * texture else 1
    while radius:
        chance = (chance * 1103515245 + 12345) & 0x7FFFFFFF
        right, down = (chance >> 7 & 0xFFF) * (2 * radius + 1) >> 12, (chance >> 19) * (2 * radius + 1) >> 12
        best, radius = (
            _better(seeds, search, best, best[0] + right - radius, best[1] + down - radius),
            radius >> 1,
        )
    matches[DX, i, at], matches[DY, i, at] = best[0], best[1]
    matches[COST, i, at] = best[2] - _price(search, best[0], best[1])
    return chance


@kernel
def match(
    seeds: Seeds,
    coarser: Floats3,
    warm: Floats3,
    warm_scale: float,
    sweeps: int,
    reach: int,
    matches: Floats3,
) -> None:
    """Find whole-pixel vectors. The last pair's are tried at `warm_scale`, unless that is 0."""
    rows, chance = matches.shape[1], 1
    for i in range(rows):
        for j in range(seeds.columns):
            (x, y), at = seed_at(seeds, i, j), MARGIN + j
            across, down = texture_along(seeds, x, y, 2, 0), texture_along(seeds, x, y, 0, 2)
            texture, matches[CORNER, i, at] = 0.5 * (across + down), min(across, down)
            search = _search_of(seeds, coarser, texture, i, j)
            warm_x = nearest(warm_scale * warm[DX, i, at]) if warm_scale else 0
            warm_y = nearest(warm_scale * warm[DY, i, at]) if warm_scale else 0
            best = 0, 0, cost_of(seeds, x, y, 0, 0) + _price(search, 0, 0)
            for dx, dy in ((search.usual_x, search.usual_y), (warm_x, warm_y)):
                best = _better(seeds, search, best, dx, dy)
            matches[DX, i, at], matches[DY, i, at], matches[TEXTURE, i, at] = best[0], best[1], texture
            matches[COST, i, at] = best[2] - _price(search, best[0], best[1])
    for sweep in range(sweeps):
        way = -1 if sweep % 2 else 1
        for i in range(0, rows, 1) if way > 0 else range(rows - 1, -1, -1):
            for j in range(0, seeds.columns, 1) if way > 0 else range(seeds.columns - 1, -1, -1):
                if matches[COST, i, MARGIN + j] > FITS * matches[TEXTURE, i, MARGIN + j]:
                    chance = _visit(seeds, coarser, matches, i, j, way, reach, chance)


@inline
def _fraction(before: float, own: float, after: float) -> float:
    """Where the tip of a V through three costs lies. It cannot lie below zero, so an exact match stays."""
    slope = max(before, after) - own
    if not 0 < slope < 0.5 * OUTSIDE:
        return 0.0
    furthest = min(own / slope, 1.0)
    return min(max(0.5 * (before - after) / slope, -furthest), furthest)


@kernel
def add_fractions(seeds: Seeds, matches: Floats3) -> None:
    for i in range(matches.shape[1]):
        for j in range(seeds.columns):
            (x, y), at = seed_at(seeds, i, j), MARGIN + j
            dx, dy, own = int(matches[DX, i, at]), int(matches[DY, i, at]), matches[COST, i, at]
            left, right = cost_of(seeds, x, y, dx - 1, dy), cost_of(seeds, x, y, dx + 1, dy)
            above, below = cost_of(seeds, x, y, dx, dy - 1), cost_of(seeds, x, y, dx, dy + 1)
            matches[DX, i, at] += _fraction(left, own, right)
            matches[DY, i, at] += _fraction(above, own, below)


@inline
def _is_whole(seeds: Seeds, x: float, y: float) -> bool:
    """A patch that hangs over the picture's edge matches that edge, which never moves."""
    return LEFT <= x <= seeds.width - LEFT and ABOVE <= y < seeds.height - ABOVE


@kernel
def rate_matches(seeds: Seeds, reverse: Floats3, distinct: float, matches: Floats3) -> None:
    """Trust a match, from 0 to 1, if it is close, leads back, and has neighbours that do the same."""
    rows, per_pixel = matches.shape[1], 1 / seeds.step
    for i in range(rows):
        for j in range(seeds.columns):
            dx, dy = matches[DX, i, MARGIN + j], matches[DY, i, MARGIN + j]
            row = min(max(i + nearest(dy * per_pixel), 0), rows - 1)
            at = MARGIN + min(max(j + nearest(dx * per_pixel), 0), seeds.columns - 1)
            (x, y), gap = (
                seed_at(seeds, i, j),
                max(abs(reverse[DX, row, at] + dx), abs(reverse[DY, row, at] + dy)),
            )
            whole = _is_whole(seeds, x, y) and _is_whole(seeds, x + dx, y + dy)
            matches[RETURNS, i, MARGIN + j] = whole and gap < RETURN
        for plane in (DX, DY, RETURNS):
            fill_margins(matches[plane], i, seeds.columns)
    across, down, returns = matches[DX], matches[DY], matches[RETURNS]
    for i in range(rows):
        for x in range(MARGIN, MARGIN + seeds.columns, LANES):
            support = spread(0.0)
            for row in range(i - 2, i + 3):
                for at in range(x - 2, x + 3):
                    gap = maximum(
                        abs(near(across, row, at) - load(across, i, x)),
                        abs(near(down, row, at) - load(down, i, x)),
                    )
                    support += where(gap < SUPPORT, near(returns, row, at), 0.0)
            support *= load(returns, i, x) * (1 / 25)
            cost, corner = load(matches[COST], i, x), load(matches[CORNER], i, x)
            sure = support * minimum(corner / (distinct * cost + 1.0), 1.0)
            close = cost < load(matches[TEXTURE], i, x)
            store(matches[TRUST], i, x, where(close & (sure > LEAST_SUPPORT), sure * sure, 0.0))
