"""Every choice of estimator and renderer, in one place."""

from dataclasses import dataclass
from typing import Literal, TypeVar

from pelstream import values
from pelstream.errors import UsageError
from pelstream.limits import MAX_ITERATIONS, MAX_THREADS

Choice = TypeVar("Choice")


@dataclass(frozen=True)
class LevelSettings:
    """The work done on one pyramid level."""

    reach: tuple[int, ...]  # px to each ring of four neighbours that offer a start; at most 16
    passes: int  # rounds of choosing starts and then iterating
    iterations: int
    radius: int  # of a mask: 1 is the paper's 3x3
    stride: int = 1  # with 2, starts are judged on every second row, for it and the next


@dataclass(frozen=True)
class Matching:
    """Settings of the sparse matches that the recursion starts from."""

    pixels: int  # they are found on the finest level that has at most this many
    step: int  # px between seeds
    sweeps: int
    spread: float  # the share of a match's weight that reaches the next seed
    distinct: float  # a match is trusted in full if being two pixels out costs this many times as much
    support: float  # with less mean trust around it than this, a pixel starts from the coarser level


@dataclass(frozen=True)
class Search:
    """Settings of the coarse-to-fine estimator."""

    pixels: int  # the finest level used has at most this many
    matching: Matching
    coarse: LevelSettings
    fine: LevelSettings  # the finest level, which is three quarters of all pixels
    sharp: bool = False  # true motion edges, for flow; soft ones make better pictures
    lambdas: tuple[float, float] = (25.0, 400.0)  # the bounds of GCV
    small: LevelSettings | None = None  # always soft; replaces `coarse` up to `small_pixels`
    small_pixels: int = 0
    fall_back: bool = False  # see `smoothing.fall_back`
    masks: bool = True
    warm_start: bool = True


@dataclass(frozen=True)
class Refinement:
    """The refinement network, and bounds on its work."""

    blocks: int  # of a new frame, at most, if they are 32 px wide; half as many at twice that
    unsure: float  # a block with fewer pixels of low confidence is left alone
    network: Literal["small", "large"] = "small"


@dataclass(frozen=True)
class Rendering:
    """Settings of the stage that paints new frames."""

    patches: int  # per frame, at most: patches overlap as much as this allows
    taps: Literal[4, 6]  # of the resampling filter
    curves: bool = True
    occlusion: bool = True  # the far layer is painted beside near things, from the frame that sees it
    objects: bool = True
    refinement: Refinement | None = None
    detail: bool = True  # fine detail and grain are brought up to those of the real frames
    still: bool = True  # overlays are looked for


@dataclass(frozen=True)
class ObjectSearch:
    """Bounds on the search for fast objects, which hold however much of a frame is unexplained."""

    pixels: int  # they are sought on the finest level that has at most this many, at half size or less
    tiles: int  # of each frame
    searches: int  # tiles that may look everywhere within reach
    sweeps: int  # further rounds in which tiles learn from their neighbours


@dataclass(frozen=True)
class Preset:
    picture: Search  # motion for new frames
    flow: Search  # motion that is itself the result
    rendering: Rendering
    objects: ObjectSearch | None


def _flow(pixels: int, coarse: LevelSettings, fine: LevelSettings) -> Search:
    # On small levels a fast object is a few pixels wide, and the filters for sharp flow would erase it.
    scouting = LevelSettings((1, 2, 4, 8), 2, 3, 1)
    return Search(
        pixels,
        Matching(150_000, 4, 4, 0.85, 3.0, 0.0),
        coarse,
        fine,
        True,
        (50.0, 400.0),
        small=scouting,
        small_pixels=20_000,
    )


_RINGS = (1, 2, 4, 8, 16)

PRESETS = {
    "fast": Preset(
        picture=Search(
            40_000,
            Matching(40_000, 3, 1, 0.4, 2.0, 0.4),
            LevelSettings((3,), 1, 1, 2, 2),
            LevelSettings((4,), 1, 1, 2, 2),
        ),
        flow=_flow(150_000, LevelSettings((2, 4, 8), 1, 2, 3), LevelSettings((3, 8), 1, 1, 3)),
        rendering=Rendering(patches=3_000, taps=4, detail=False),
        objects=ObjectSearch(60_000, 100, 30, 0),
    ),
    "balanced": Preset(
        picture=Search(
            140_000,
            Matching(40_000, 3, 2, 0.4, 2.0, 0.4),
            LevelSettings((2, 4), 1, 2, 2, 2),
            LevelSettings((4,), 1, 2, 2, 2),
        ),
        flow=_flow(600_000, LevelSettings((2, 4, 8, 16), 1, 3, 3), LevelSettings((4,), 1, 1, 3)),
        rendering=Rendering(patches=6_500, taps=6, refinement=Refinement(48, 10)),
        objects=ObjectSearch(250_000, 400, 130, 1),
    ),
    "best": Preset(
        picture=Search(
            600_000,
            Matching(100_000, 3, 4, 0.4, 2.0, 0.4),
            LevelSettings(_RINGS, 3, 3, 1, 2),
            LevelSettings(_RINGS, 4, 2, 1, 2),
            lambdas=(5.0, 100.0),
            small=LevelSettings(_RINGS, 2, 3, 2, 2),
            small_pixels=140_000,
            fall_back=True,
        ),
        flow=_flow(2_500_000, LevelSettings((2, 4, 8, 16), 2, 3, 3), LevelSettings((2, 4, 8), 2, 3, 3)),
        rendering=Rendering(patches=80_000, taps=6, refinement=Refinement(1000, 1, "large")),
        objects=ObjectSearch(600_000, 2000, 600, 2),
    ),
}


@dataclass(frozen=True)
class Method:
    """One of the paper's estimators (section 7.1)."""

    regularization: Literal["fixed", "scalar", "diagonal"]
    masks: int


METHODS = {
    "wiener": Method("fixed", 1),
    "lscrv": Method("scalar", 1),
    "lscrvb": Method("scalar", 9),
    "lscrv1": Method("diagonal", 1),
    "lscrv2": Method("diagonal", 9),
}


@dataclass(frozen=True)
class PaperOptions:
    """The parameters of the paper's recursion (section 5.2)."""

    threshold: float = 3.0  # T, in grey levels
    epsilon: float = 0.05  # in pixels
    iterations: int = 10  # I
    mu: float = 50.0  # the Wiener filter's regularization (equation 23)
    on_failure: str = "keep"  # "keep" the vector of smallest |DFD|, or "zero" as step 7 says
    masks: int | None = None  # 1 or 9, in place of the method's own number

    def __post_init__(self) -> None:
        read: dict[str, object] = {
            name: values.positive(getattr(self, name), name) for name in ("threshold", "epsilon", "mu")
        }
        read["iterations"] = values.count(self.iterations, "iterations", 1, MAX_ITERATIONS)
        read["on_failure"] = values.choice(self.on_failure, "rule for failure", ("keep", "zero"))
        if self.masks is not None:
            read["masks"] = int(values.choice(self.masks, "number of masks", ("1", "9")))
        for name, value in read.items():
            object.__setattr__(self, name, value)


def look_up(table: dict[str, Choice], name: str, kind: str) -> Choice:
    return table[values.choice(name, kind, table)]


@dataclass(frozen=True)
class Recipe:
    """How a job estimates and renders. With a method, the preset only renders."""

    preset: Preset = PRESETS["balanced"]
    method: Method | None = None
    paper: PaperOptions = PaperOptions()
    threads: int | None = None
    finds_cuts: bool = True

    @classmethod
    def named(
        cls,
        preset: str = "balanced",
        method: str | None = None,
        paper: PaperOptions | None = None,
        threads: int | None = None,
    ) -> "Recipe":
        if not isinstance(paper, PaperOptions | None):
            raise UsageError(f"options must be a PaperOptions, not {type(paper).__name__}")
        threads = None if threads is None else values.count(threads, "threads", 1, MAX_THREADS)
        chosen = None if method is None else look_up(METHODS, method, "method")
        return cls(look_up(PRESETS, preset, "preset"), chosen, paper or PaperOptions(), threads)
