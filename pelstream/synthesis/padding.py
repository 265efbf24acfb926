"""Pad each picture once, however many painters read it."""

import threading
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pelstream.compute.arrays import Array
from pelstream.motion.image.fields import Area
from pelstream.synthesis.picture import Layout, Picture, new_padded, pad
from pelstream.synthesis.still import bars


@dataclass
class Padded:
    picture: Picture  # held so that its id stays its own
    planes: Array
    lit: Area
    readers: int = 0
    detail: Array | None = None  # see `detail.measure`
    packed: Array | None = None  # see `refine.scene`


class Padder:
    """Lends padded copies to any thread. A new one takes the buffer that has lain unread the longest."""

    KEPT = 5  # copies: a painter's four, and the one that the painter before it may not have asked for yet

    def __init__(self, layout: Layout) -> None:
        self._layout, self._lock = layout, threading.Lock()
        self._held: dict[int, Padded] = {}  # the last lent is last

    @contextmanager
    def lend(self, pictures: Sequence[Picture]) -> Iterator[list[Padded]]:
        with self._lock:
            needed = {id(picture): picture for picture in pictures}
            for key, picture in needed.items():
                self._held[key] = self._held.pop(key) if key in self._held else self._copy(picture, needed)
            lent = [self._held[id(picture)] for picture in pictures]
            for each in lent:
                each.readers += 1
        try:
            yield lent
        finally:
            with self._lock:
                for each in lent:
                    each.readers -= 1

    def _copy(self, picture: Picture, needed: Container[int]) -> Padded:
        layout, held = self._layout, self._held
        free = [key for key, each in held.items() if not each.readers and key not in needed]
        planes = held.pop(free[0]).planes if free and len(held) >= self.KEPT else new_padded(layout)
        pad(picture, planes)
        return Padded(picture, planes, bars.lit_area(planes[0], layout.width, layout.height, layout.peak))
