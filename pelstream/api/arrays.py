"""New images between NumPy arrays."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, islice
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from pelstream import values
from pelstream.api.images import Images, Levels, each_image, guess_levels, parse_levels, private
from pelstream.compute.ahead import prepare
from pelstream.compute.arrays import Array
from pelstream.corrections.cuts import Cuts
from pelstream.corrections.regions import GivenRegion, each_region
from pelstream.corrections.typed import Name
from pelstream.engine.chunks import Chunking
from pelstream.engine.maker import ChunkMaker, Decoded, kernels_for
from pelstream.errors import UsageError
from pelstream.options.declaration import DECLARED, Options
from pelstream.presets import Recipe
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.picture import Layout
from pelstream.timing.rate import DEFAULT_RATE
from pelstream.timing.seam import SIDE, Seam
from pelstream.timing.timeline import Timeline
from pelstream.timing.times import Number, Timed

log = logging.getLogger(__name__)


@overload
def between(first: ArrayLike, second: ArrayLike, phase: Number = ..., **options: Any) -> Array: ...
@overload
def between(
    first: ArrayLike, second: ArrayLike, phase: list[Any] | tuple[Any, ...] | Array, **options: Any
) -> list[Array]: ...
def between(  # type: ignore[misc]
    first: ArrayLike,
    second: ArrayLike,
    phase: Any = 0.5,
    *,
    preset: str = "balanced",
    fallback: str = "blend",
    levels: Sequence[float] | None = None,
    clip: bool = False,
    threads: int | None = None,
) -> Array | list[Array]:
    """The image at `phase`, from 0 for `first` to 1 for `second`. Across a cut it is `first`.

    Several phases give a list, and the motion is found once.

    Images are (height, width) grey or (height, width, 3 or 4) RGB or RGBA, as uint8, uint16
    or floats. The result is a new array of the same shape and type. `levels` is the values
    of black and white, if they are not the type's whole range, or 0 and 1 for floats; `clip`
    keeps floats between the two. With `fallback="nearest"`, the nearer image is shown where
    motion cannot be followed.
    """
    several = isinstance(phase, Iterable) and not isinstance(phase, str) and getattr(phase, "ndim", 1) > 0
    phases = [values.share(each, "phase") for each in (phase if several else [phase])]
    recipe = Recipe.named(preset, threads=threads).falling_back(fallback)
    pair = [private(first), private(second)]
    images = Images(pair[0], guess_levels(pair) if levels is None else parse_levels(levels), clip)
    timed = list(_timed(pair, images, Fraction(1)))
    interpolator = Interpolator[Decoded[Array]](images.layout, recipe) if set(phases) - {0, 1} else None
    interval = next(interpolator.run(timed)) if interpolator else None
    made = [
        images.painted(partial(interpolator.fill, interval, each))
        if interpolator and interval and each < 1 and not interval.holds(each)
        else images.handed(pair[int(each)])
        for each in phases
    ]
    return made if several else made[0]


def interpolate_images(
    images: Iterable[ArrayLike],
    factor: Number | None = None,
    *,
    fps: Number | None = None,
    input_fps: Number | None = None,
    loop: bool = False,
    dedup: bool = False,
    animation: bool = False,
    fallback: str | None = None,
    cuts: Name | Number | Iterable[Name | Number] | None = None,
    shutter: Number | None = None,
    keep_still: GivenRegion | Array | Iterable[GivenRegion | Array] | None = None,
    preset: str = "balanced",
    levels: Sequence[float] | None = None,
    clip: bool = False,
    threads: int | None = None,
) -> Iterator[Array]:
    """Give `factor` (2) times as many images, or `fps` of them for each `input_fps`.

    The last is held, so that the duration is kept, unless it is to `loop` into the first.
    Other keywords mean what the command's flags do, and `keep_still` also takes a boolean
    mask. The rest is as for `between`.

    A list, a tuple or a batch is made in chunks, side by side. Any other iterable is read two
    ahead, only while you iterate, and may fill one buffer again and again.
    """
    given = {name: value for name, value in locals().items() if name in DECLARED}
    is_mask = isinstance(keep_still, np.ndarray)
    regions = [] if keep_still is None else [keep_still] if is_mask else each_region(keep_still)
    masks = [each for each in regions if isinstance(each, np.ndarray)]
    given["keep_still"] = [each for each in regions if not isinstance(each, np.ndarray)]
    options = Options.read(given, as_flags=False)
    options.check()
    if not options.input_fps and (
        options.fps or options.shutter[1] or options.cuts.moments or options.cuts.from_first
    ):
        raise UsageError("fps, or a time in shutter or cuts, needs input_fps: images have no rate")
    options.pace().angle(options.pace().rate(options.input_fps or Fraction(1)))
    arrays = each_image(images)
    whole = images if isinstance(images, list | tuple) or len(getattr(images, "shape", ())) > 2 else None
    return _interpolate(arrays, whole, options, masks, None if levels is None else parse_levels(levels), clip)


def _still(options: Options, masks: list[Array], layout: Layout) -> Array | None:
    if wrong := [each for each in masks if each.shape != layout.shape or each.dtype != bool]:
        raise UsageError(
            f"keep_still takes booleans of shape {layout.shape}, not {wrong[0].dtype} of {wrong[0].shape}"
        )
    if options.keep_still:
        from pelstream.synthesis.still import regions  # most calls need not wait for Pillow to load

        size = regions.Sized(layout.width, layout.height)
        masks = [*masks, regions.still_pixels(options.keep_still, size, size, (), size)]
    return np.any(masks, axis=0) if masks else None


def _timed(
    arrays: Iterable[Array], images: Images, rate: Fraction, cuts: Cuts = Cuts(), first: int = 0
) -> Iterator[Timed[Decoded[Array]]]:
    listed, number = cuts.frames_at(rate), first
    for number, array in enumerate(arrays, first):
        picture = Timed(images.read(array), number / rate, (number + 1) / rate)
        yield replace(picture, cut=number in listed, joined=number in cuts.removed)
    if max(listed, default=0) > number:
        log.warning("frame %d of cuts is past the end: the last image is %d", max(listed), number)


def _interpolate(
    arrays: Iterator[Array],
    whole: Any,
    options: Options,
    masks: list[Array],
    levels: Levels | None,
    clip: bool,
) -> Iterator[Array]:
    """`whole` is all the images, if they are in memory already."""
    if not (head := list(islice(arrays, 2))):
        return
    images, pace, recipe = (
        Images(head[0], levels or guess_levels(head), clip),
        options.pace(),
        options.recipe(),
    )
    given = options.input_fps or DEFAULT_RATE
    rate = pace.fps or given * (pace.factor or 2)
    if whole is not None and (last := max(options.cuts.frames_at(given), default=0)) >= len(whole):
        raise UsageError(f"frame {last} of cuts is past the end: the last image is {len(whole) - 1}")
    timed = partial(_timed, images=images, rate=given, cuts=options.cuts)
    pictures, seam = timed(chain(head, arrays)), Seam[Decoded[Array]]()
    if pace.loop and whole is not None:
        late = max(len(whole) - SIDE, 0)
        seam = Seam(timed(map(private, whole)), timed(map(private, whole[late:]), first=late))
    timeline = Timeline(Fraction(0), 1 / rate)
    chunking = Chunking(timeline, given, images.layout.size, pace.dedup, pace.angle(rate) / 360)
    prepare(kernels_for(recipe, images.layout, pace.dedup, bool(chunking.share)))
    maker = ChunkMaker(images, chunking, recipe, _still(options, masks, images.layout))
    for made in maker.run(seam.around(pictures) if pace.loop else pictures, side_by_side=whole is not None):
        if seam.closes is not None and made.tick >= timeline.first_from(seam.closes):
            return
        yield images.handed(made.frame) if made.frame is made.before else made.frame
