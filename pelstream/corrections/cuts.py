"""Read `--cuts`: words, frames and times as they are typed, and the names of lists."""

import hashlib
import logging
import math
import os
import re
from dataclasses import dataclass, field, replace
from fractions import Fraction

from pelstream import values
from pelstream.corrections.cut_lists import Cut, SceneStart, read_list, typed_cut, warn_of_whole_seconds
from pelstream.corrections.typed import LAST_FRAME, items_of, may_be_one_frame, names_a_file
from pelstream.errors import UsageError
from pelstream.timing.times import Moment, Timecode

log = logging.getLogger(__name__)

FROM_FIRST = "first+"
_DECIMAL_COMMA = re.compile(r"(?<![\w.:])(?:(?:\d+:)+\d+,\d+(?![\w.:])|\d+,\d+m?s\b)")  # 0:01,5 or 1,5s


@dataclass(frozen=True)
class Cuts:
    """Where shots begin. With `auto`, those that are found count too, but for any at the frames `removed`."""

    auto: bool = True
    frames: frozenset[int] = frozenset()
    moments: frozenset[Moment] = frozenset()
    from_first: frozenset[Fraction] = frozenset()  # seconds after the first frame, which may follow the sound
    removed: frozenset[int] = frozenset()
    estimates: frozenset[int] = field(default=frozenset(), compare=False)  # of `from_first`, by its list
    grouped: str | None = field(default=None, compare=False)  # see `may_be_one_frame`

    @property
    def names_any(self) -> bool:
        return bool(self.frames or self.moments or self.from_first or self.removed)

    def frames_at(self, rate: Fraction) -> frozenset[int]:
        """All that are named, in images with no timestamps. As in a file, a tie goes to the earlier frame."""
        frames = set(self.frames)
        for each in (*self.moments, *self.from_first):
            if isinstance(each, Timecode):
                each.check(rate, "the input")
                frames.add(each.count(rate))
            else:
                frames.add(math.ceil(each * rate - Fraction(1, 2)))
        return frozenset(frames - self.removed)

    def by_estimates(self) -> "Cuts":
        """As some work folders record a list of scenes."""
        return (
            replace(self, frames=self.frames | self.estimates, from_first=frozenset())
            if self.estimates
            else self
        )

    def __str__(self) -> str:
        listed = [
            *map(str, sorted(self.frames)),
            *sorted(f"{each}s" for each in self.moments),
            *sorted(f"{FROM_FIRST}{each}s" for each in self.from_first),
            *(f"-{each}" for each in sorted(self.removed)),
        ]
        if len(listed) > 8:
            listed = [f"{len(listed)} cuts, digest {hashlib.sha256(str(listed).encode()).hexdigest()[:16]}"]
        return ",".join(["auto"] * self.auto + listed) or "none"


def read_cuts(value: object, name: str) -> Cuts:
    """Files, frames, times, `auto` and `none`: as a list, or as text with commas between them."""
    words, found, removed, own = set[str](), list[Cut](), set[int](), list[object]()
    for item in items_of(value, name):
        typed = values.text(item)
        if isinstance(item, str) and typed in ("auto", "none"):
            words.add(typed)
        elif isinstance(item, str | os.PathLike) and names_a_file(item):
            words.add("file")
            found += read_list(os.fsdecode(item), name)
        elif re.fullmatch(r"-\d{1,12}", typed):
            removed.add(values.count(typed[1:], f"a frame of {name}", 0, LAST_FRAME))
        elif typed.startswith(FROM_FIRST):
            found.append(
                SceneStart(values.duration(typed[len(FROM_FIRST) :], name, values.LONGEST, Fraction(0)))
            )
        else:
            own.append(item)
    found += [typed_cut(each, name) for each in own]
    if "none" in words and (found or removed or "auto" in words):
        raise UsageError(f"{name} none goes with nothing else")
    warn_of_whole_seconds(own, name)
    if isinstance(value, str) and "file" not in words and (split := _DECIMAL_COMMA.search(value.lower())):
        log.warning(
            "%s takes %s for two cuts; for one time, write %s", name, split[0], split[0].replace(",", ".")
        )
    scenes = [each for each in found if isinstance(each, SceneStart)]
    return Cuts(
        auto="auto" in words or bool(removed and not (found or words)),
        frames=frozenset(each for each in found if isinstance(each, int)) - removed,
        moments=frozenset(each for each in found if not isinstance(each, int | SceneStart)),
        from_first=frozenset(each.time for each in scenes),
        removed=frozenset(removed),
        estimates=frozenset(each.frame for each in scenes if each.frame is not None),
        grouped=may_be_one_frame(value, name),
    )
