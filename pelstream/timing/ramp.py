"""Speed ramps: parts of the input that play at speeds of their own, and the glides between them."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

GLIDE_STEPS = 32  # even steps in ratio of speed; they keep the map exact both ways
_FINE = 10**6
# Shares of a glide's time, each with how far it has come from rest, as the speed rises along a smooth step.
_SET_OFF = [(x, x**3 - x**4 / 2) for x in (Fraction(step, GLIDE_STEPS) for step in range(GLIDE_STEPS + 1))]


class Part(NamedTuple):
    """Seconds from the input's beginning."""

    start: Fraction
    end: Fraction
    speed: Fraction


class Stop(NamedTuple):
    """A freeze, on the clock that is played: when the picture slows, stands, sets off, and is up to speed."""

    slows: Fraction
    stands: Fraction
    sets_off: Fraction
    runs: Fraction


def _through(points: Sequence[Fraction], images: Sequence[Fraction], x: Fraction) -> Fraction:
    """Along the broken line from `points` to `images`, and at a slope of 1 beyond it.

    Where it steps up, as at a freeze, this gives the foot of the step.
    """
    if not points or x <= points[0]:
        return x
    at = bisect_left(points, x) - 1
    slope = (images[at + 1] - images[at]) / (points[at + 1] - points[at]) if at + 1 < len(points) else 1
    return images[at] + (x - points[at]) * slope


@dataclass(frozen=True)
class Ramp:
    """Maps the input's clock to one that runs evenly in the output. With no knots, they are the same."""

    knots: tuple[Fraction, ...] = ()
    played: tuple[Fraction, ...] = ()
    slowest: Fraction = Fraction(1)  # of the parts
    stops: tuple[Stop, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.knots)

    def __call__(self, time: Fraction) -> Fraction:
        return _through(self.knots, self.played, time)

    def inverse(self, played: Fraction) -> Fraction:
        return _through(self.played, self.knots, played)

    def frozen(
        self, holds: Sequence[tuple[Fraction, Fraction]], ease: Fraction, room: tuple[Fraction, Fraction]
    ) -> "Ramp":
        """With freezes: each a time of the input, in order, and how long it is held as played.

        A glide lasts `ease` seconds as played, unless it would leave `room` or meet another.
        """
        if not holds:
            return self
        places = [self(time) for time, _ in holds]
        middles = ((one + other) / 2 for one, other in pairwise(places))
        bounds, late = [self(room[0]), *middles, self(room[1])], Fraction(0)
        points, stops = list[tuple[Fraction, Fraction]](), list[Stop]()
        for place, (_, hold), (least, most) in zip(places, holds, pairwise(bounds), strict=True):
            before, after = (min(ease, 2 * max(gap, Fraction(0))) for gap in (place - least, most - place))
            stands = place + late + before / 2
            stops.append(Stop(stands - before, stands, stands + hold, stands + hold + after))
            points += [(place - before * gone, stands - before * share) for share, gone in reversed(_SET_OFF)]
            points += [(place + after * gone, stands + hold + after * share) for share, gone in _SET_OFF]
            late += hold + (before + after) / 2
        was, now = zip(*dict.fromkeys(points), strict=True)
        own = (
            (knot, _through(was, now, played)) for knot, played in zip(self.knots, self.played, strict=True)
        )
        knots, played = zip(*sorted({*own, *zip(map(self.inverse, was), now, strict=True)}), strict=True)
        return Ramp(knots, played, self.slowest, tuple(stops))

    @classmethod
    def of(cls, parts: Sequence[Part], ease: Fraction, start: Fraction, length: Fraction | None) -> "Ramp":
        """`parts` are in order, and count from `start`. A glide lasts `ease` seconds as it is played."""
        if not parts:
            return cls()
        # With no length to go by, the stretch after the last part is long enough for any glide.
        end = parts[-1].end + ease * (parts[-1].speed + 1) if length is None else max(length, parts[-1].end)
        edges = sorted({Fraction(0), end, *(time for part in parts for time in part[:2])})
        stretches = [
            Part(a, b, next((part.speed for part in parts if part.start <= a < part.end), Fraction(1)))
            for a, b in pairwise(edges)
        ]
        steps = list(_glided(stretches, ease))
        knots = accumulate((span for span, _ in steps), initial=start)
        played = accumulate((span / speed for span, speed in steps), initial=start)
        return cls(tuple(knots), tuple(played), min(Fraction(1), *(part.speed for part in parts)))


def _glided(stretches: list[Part], ease: Fraction) -> Iterator[tuple[Fraction, Fraction]]:
    """Spans of input with their speeds. A glide is centred on its edge, and takes half a stretch at most."""
    reached = Fraction(0)
    for own, following in pairwise(stretches):
        shares = ((step + 0.5) / GLIDE_STEPS for step in range(GLIDE_STEPS))
        paces = [
            float(own.speed) ** (s - 1) / float(following.speed) ** s
            for s in (x * x * (3 - 2 * x) for x in shares)
        ]
        width = min(
            Fraction(ease * GLIDE_STEPS / sum(paces)).limit_denominator(_FINE),
            own.end - own.start,
            following.end - following.start,
        )
        if (plain := own.end - width / 2 - reached) > 0:
            yield plain, own.speed
        yield from ((width / GLIDE_STEPS, Fraction(_FINE, round(_FINE * pace))) for pace in paces if width)
        reached = own.end + width / 2
    yield stretches[-1].end - reached, stretches[-1].speed
