"""Carry a start timecode to another frame rate."""

import math
import re
from fractions import Fraction

from pelstream.timing import NTSC_RATES

_LABEL = re.compile(r"(\d+):(\d\d):(\d\d)([:;.])(\d+)")
MOST_FRAMES = 255  # a second; QuickTime counts them in one byte


def _dropped(rate: Fraction) -> int:
    """How many labels drop-frame timecode skips in nine minutes of ten (SMPTE ST 12-1)."""
    return round(rate) // 15 if rate in NTSC_RATES and round(rate) % 30 == 0 else 0


def converted(label: str, rate: Fraction, later: Fraction, new_rate: Fraction) -> str | None:
    """The label, at `new_rate`, of the moment `later` seconds after `label` at `rate`."""
    found, nominal, new_nominal = _LABEL.fullmatch(label), round(rate), round(new_rate)
    if not (found and nominal and 0 < new_nominal <= MOST_FRAMES):
        return None
    dropped = 0 if found[4] == ":" else _dropped(rate)
    minutes, minute = 60 * int(found[1]) + int(found[2]), 60 * nominal
    count = minutes * minute + int(found[3]) * nominal + int(found[5]) - dropped * (minutes - minutes // 10)
    tens, rest = divmod(count + later * rate, 10 * minute - 9 * dropped)
    rest += dropped * max((rest - dropped) // (minute - dropped), 0)
    seconds, frame = divmod(
        math.floor((tens * 10 * minute + rest) * new_nominal / nominal + Fraction(1, 100)), new_nominal
    )
    mark = ";" if dropped and _dropped(new_rate) else ":"
    return f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}{mark}{frame:02d}"
