"""New images between NumPy arrays."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, islice

from numpy.typing import ArrayLike

from pelstream import values
from pelstream.api.images import Image, Images, Levels, each_image, guess_levels, parse_levels, private
from pelstream.compute.arrays import Array
from pelstream.engine.chunks import Chunk, Chunking, Divider, in_turn
from pelstream.limits import MAX_FACTOR
from pelstream.presets import Recipe
from pelstream.synthesis.interpolator import Interpolator
from pelstream.timing.timeline import ALL_TICKS, Timeline
from pelstream.timing.times import Number, Timed


def between(
    first: ArrayLike,
    second: ArrayLike,
    phase: Number = 0.5,
    *,
    preset: str = "balanced",
    fallback: str = "blend",
    levels: Sequence[float] | None = None,
    threads: int | None = None,
) -> Array:
    """The image at `phase`, from 0 for `first` to 1 for `second`. Across a cut it is `first`.

    Images are (height, width) grey or (height, width, 3 or 4) RGB or RGBA, as uint8, uint16
    or floats. The result is a new array of the same shape and type. `levels` is the values
    of black and white, if they are not the type's whole range, or 0 and 1 for floats.
    With `fallback="nearest"`, the nearer image is shown where motion cannot be followed.
    """
    moment, recipe = (
        values.share(phase, "phase"),
        Recipe.named(preset, threads=threads).falling_back(fallback),
    )
    pair = [private(first), private(second)]
    images = Images(pair[0], guess_levels(pair) if levels is None else parse_levels(levels))
    timed = list(_timed(pair, images))
    if moment in (0, 1):
        return pair[int(moment)]
    interpolator: Interpolator[Image] = Interpolator(images.layout, recipe)
    return images.write(interpolator.paint(next(interpolator.run(timed)), moment))


def interpolate_images(
    images: Iterable[ArrayLike],
    factor: Number = 2,
    *,
    preset: str = "balanced",
    fallback: str = "blend",
    levels: Sequence[float] | None = None,
    threads: int | None = None,
) -> Iterator[Array]:
    """Give `factor` times as many images, evenly spaced. The last is held, so that the duration is kept.

    `images` is read two ahead, only while you iterate, and may fill one buffer again and
    again. Paths curve through four images. The rest is as for `between`.
    """
    step, recipe = (
        1 / values.multiple(factor, "factor", MAX_FACTOR),
        Recipe.named(preset, threads=threads).falling_back(fallback),
    )
    return _interpolate(each_image(images), step, None if levels is None else parse_levels(levels), recipe)


def _timed(arrays: Iterable[Array], images: Images) -> Iterator[Timed[Image]]:
    return (Timed(images.read(array), Fraction(n), Fraction(n + 1)) for n, array in enumerate(arrays))


def _interpolate(
    arrays: Iterator[Array], step: Fraction, levels: Levels | None, recipe: Recipe
) -> Iterator[Array]:
    if not (head := list(islice(arrays, 2))):
        return
    images, timeline = Images(head[0], levels or guess_levels(head)), Timeline(Fraction(0), step)
    interpolator: Interpolator[Image] = Interpolator(images.layout, recipe)

    def work(chunk: Chunk[Image], pictures: Iterator[Timed[Image]]) -> Iterator[Array]:
        for interval in interpolator.run(pictures, chunk.lead):
            for _, phase in timeline.between(interval.start, interval.end, chunk.ticks):
                yield images.write(interpolator.paint(interval, phase))

    divider = Divider[Image](Chunking(timeline, Fraction(1), images.layout.size), ALL_TICKS)
    yield from in_turn(_timed(chain(head, arrays), images), divider, work)
