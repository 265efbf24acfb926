"""Stretch sound along any map of time, at the same pitch. FFmpeg's atempo drifts when its tempo changes.

This is waveform-similarity overlap-add (Verhelst and Roelands, 1993). Each grain is taken from near
where the map says, so errors cannot add up, and where it best continues the last, so nothing clicks.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pelstream.compute.arrays import Array

HOP = 0.012  # seconds between grains, which are twice as long
LEEWAY = 0.008  # seconds either way: a whole period of a deep voice


class Stretcher:
    """Takes and gives (channels, samples). `source_of` gives the input's sample for one of the output."""

    def __init__(self, rate: int, channels: int, source_of: Callable[[int], int]) -> None:
        self._hop, self._leeway, self._source_of = round(HOP * rate), round(LEEWAY * rate), source_of
        self._rise = np.sin(np.pi / 2 * (np.arange(self._hop, dtype=np.float32) + 0.5) / self._hop) ** 2
        self._held, self._first = np.zeros((channels, 0), np.float32), 0
        self._made = self._onward = 0  # where the output has got to, and where its last grain goes on

    def push(self, samples: Array | None) -> Iterator[Array]:
        """None ends the input."""
        if samples is not None:
            self._held = np.hstack([self._held, samples])
        hop, leeway, taken = self._hop, self._leeway, self._first + self._held.shape[1]
        while (here := self._source_of(self._made)) < taken:
            wanted = self._source_of(self._made + hop) - hop  # the next grain's middle is on time
            if samples is not None and max(wanted + leeway, self._onward) + 2 * hop > taken:
                break
            start = self._most_alike(wanted) if abs(self._onward - wanted) > leeway else self._onward
            fading = self._cut(self._onward, hop)
            piece = fading + self._rise * (self._cut(start, hop) - fading)
            after = self._source_of(self._made + hop)
            yield piece if after <= taken else piece[:, : max(hop * (taken - here) // (after - here), 1)]
            self._made, self._onward = self._made + hop, start + hop
            spent = min(max(min(wanted - leeway, self._onward) - self._first, 0), self._held.shape[1])
            self._held, self._first = self._held[:, spent:], self._first + spent

    def _cut(self, start: int, count: int) -> Array:
        """Silence stands for what lies outside the input."""
        piece, at = np.zeros((len(self._held), count), np.float32), start - self._first
        known = self._held[:, max(at, 0) : max(at + count, 0)]
        piece[:, max(-at, 0) :][:, : known.shape[1]] = known
        return piece

    def _most_alike(self, wanted: int) -> int:
        hop, leeway = self._hop, self._leeway
        model, around = self._cut(self._onward, hop), self._cut(wanted - leeway, hop + 2 * leeway)
        likeness = np.sum([np.correlate(*pair) for pair in zip(around, model, strict=True)], axis=0)
        energy = np.cumsum(np.append(0, np.square(around, dtype=float).sum(0)))
        likeness = likeness / np.sqrt(energy[hop:] - energy[:-hop] + 1e-9)
        return wanted - leeway + int(likeness.argmax()) if likeness.max() > 0 else wanted
