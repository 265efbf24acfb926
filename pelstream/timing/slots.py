"""Give each frame of an uneven video a slot of its own at a constant rate, so that all can be kept."""

from fractions import Fraction

LEEWAY = Fraction(
    3, 4
)  # of a period. It is over a half, so that wobble never tips a frame into the next slot


class Slots:
    """Frames take one slot after another, for as long as that keeps them near their own times."""

    def __init__(self, origin: Fraction, rate: Fraction) -> None:
        self._origin, self._rate, self._last = origin, rate, -1

    def next(self, time: Fraction) -> Fraction | None:
        """The time of the next frame's slot, or None if frames have come too fast for it to get one."""
        own = (time - self._origin) * self._rate
        slot = self._last + 1 if abs(own - self._last - 1) < LEEWAY else round(own)
        if slot <= self._last:
            return None
        self._last = slot
        return self._origin + slot / self._rate
