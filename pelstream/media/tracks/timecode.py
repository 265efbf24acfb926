"""Carry a start timecode to another frame rate."""

import math
from fractions import Fraction

from pelstream.timing.times import Timecode, dropped_labels

MOST_FRAMES = 255  # a second; QuickTime counts them in one byte


def converted(label: Timecode | None, rate: Fraction, later: Fraction, new_rate: Fraction) -> str | None:
    """The label, at `new_rate`, of the moment `later` seconds after `label` at `rate`."""
    nominal, new_nominal = round(rate), round(new_rate)
    if not (label and nominal and 0 < new_nominal <= MOST_FRAMES):
        return None
    dropped, minute, count = dropped_labels(rate) if label.drops else 0, 60 * nominal, label.count(rate)
    tens, rest = divmod(count + later * rate, 10 * minute - 9 * dropped)
    rest += dropped * max((rest - dropped) // (minute - dropped), 0)
    seconds, frame = divmod(
        math.floor((tens * 10 * minute + rest) * new_nominal / nominal + Fraction(1, 100)), new_nominal
    )
    mark = ";" if dropped and dropped_labels(new_rate) else ":"
    return f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}{mark}{frame:02d}"
