"""Choose the channels in which a track is encoded again: its own, wherever the codec has them."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import av
from av.container import OutputContainer

from pelstream.media.write import compatible
from pelstream.media.write.containers import Container, accepts

log = logging.getLogger(__name__)

_USUAL = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")  # by their number of channels
# Codecs differ on whether the only pair of surround speakers is at the back or at the sides.
_SAME = {"5.0(side)": "5.0", "5.1(side)": "5.1", "quad(side)": "quad"}
_DISCRETE = {"libopus": {"mapping_family": "255"}}  # any number of channels, with no places


class Channels(NamedTuple):
    layout: str
    options: dict[str, str]  # for the encoder
    change: str = ""  # what the user should know


def _speakers(layout: av.AudioLayout | str) -> set[str]:
    return {channel.name for channel in av.AudioLayout(layout).channels}


def _has_places(layout: av.AudioLayout) -> bool:
    return "NONE" not in _speakers(layout)


def _usual(count: int) -> str | None:
    """What so many channels are taken for when a file does not say."""
    with suppress(ValueError):
        return av.AudioLayout(f"{count}c").name
    return None


def can_mix(layout: av.AudioLayout) -> bool:
    return _has_places(layout) or bool(_usual(layout.nb_channels))


def _choices(own: av.AudioLayout, codec: str, plain: bool) -> Iterator[Channels]:
    """The best first."""
    count, lossless = own.nb_channels, codec.startswith("pcm_")
    name = own.name if _has_places(own) or (lossless and count > 2) else _usual(count) or own.name
    for same in _SAME.get(name, name), name, *(side for side, back in _SAME.items() if back == name):
        if not plain or same in compatible.LAYOUTS:
            yield Channels(same, {})
    layouts = compatible.LAYOUTS[::-1] if plain else _USUAL
    for larger in (each for each in layouts if _speakers(name) < _speakers(each)):
        yield Channels(larger, {}, f"storing it as {larger}, with the other channels silent")
    if codec in _DISCRETE:
        yield Channels(name, _DISCRETE[codec], f"keeping its {count} channels, without their places")
    for smaller in (
        each for each in ("7.1", "5.1", "stereo") if each in layouts and len(_speakers(each)) < count
    ):
        mixed = can_mix(own)
        yield Channels(
            smaller, {}, f"mixing it to {smaller}" if mixed else f"keeping only the first, as {smaller}"
        )


def choose(own: av.AudioLayout, codec: str, rate: int, container: Container) -> Channels | None:
    for choice in _choices(own, codec, container.plain_sound):

        def add(trial: OutputContainer, choice: Channels = choice) -> None:
            trial.add_stream(codec, rate, choice.options, layout=choice.layout)

        if accepts(container, add):
            if choice.change:
                holder = "--compatible" if container.plain_sound else codec
                log.warning("%s cannot keep %s sound as it is; %s", holder, own.name, choice.change)
            return choice
    return None
