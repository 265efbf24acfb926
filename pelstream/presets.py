"""Every choice of estimator and renderer, in one place."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from pelstream import values
from pelstream.errors import UsageError
from pelstream.limits import MAX_ITERATIONS, MAX_THREADS

Choice = TypeVar("Choice")


@dataclass(frozen=True, kw_only=True)
class LevelSettings:
    """The work done on one pyramid level."""

    reach: tuple[int, ...]  # px to each ring of four neighbours that offer a start; at most 16
    passes: int = 1  # rounds of choosing starts and then iterating
    iterations: int
    radius: int  # of a mask: 1 is the paper's 3x3
    stride: int = 1  # with 2, starts are judged on every second row, for it and the next


@dataclass(frozen=True, kw_only=True)
class Matching:
    """Settings of the sparse matches that the recursion starts from."""

    pixels: int  # they are found on the finest level that has at most this many
    step: int = 3  # px between seeds
    sweeps: int
    spread: float = 0.4  # the share of a match's weight that reaches the next seed
    distinct: float = 2.0  # a match is trusted in full if being two pixels out costs this many times as much
    support: float = 0.4  # with less mean trust around it than this, a pixel starts from the coarser level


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


def _flow(*, pixels: int, coarse: LevelSettings, fine: LevelSettings) -> Search:
    return Search(
        pixels=pixels,
        matching=Matching(pixels=150_000, step=4, sweeps=4, spread=0.85, distinct=3.0, support=0.0),
        coarse=coarse,
        fine=fine,
        sharp=True,
        lambdas=(50.0, 400.0),
        # On small levels a fast object is a few pixels wide, and the filters for sharp flow would erase it.
        small=LevelSettings(reach=(1, 2, 4, 8), passes=2, iterations=3, radius=1),
        small_pixels=20_000,
    )


_RINGS = (1, 2, 4, 8, 16)

PRESETS = {
    "fast": Preset(
        picture=Search(
            pixels=40_000,
            matching=Matching(pixels=40_000, sweeps=1),
            coarse=LevelSettings(reach=(3,), iterations=1, radius=2, stride=2),
            fine=LevelSettings(reach=(4,), iterations=1, radius=2, stride=2),
        ),
        flow=_flow(
            pixels=150_000,
            coarse=LevelSettings(reach=(2, 4, 8), iterations=2, radius=3),
            fine=LevelSettings(reach=(3, 8), iterations=1, radius=3),
        ),
        rendering=Rendering(patches=3_000, taps=4, detail=False),
        objects=ObjectSearch(pixels=60_000, tiles=100, searches=30, sweeps=0),
    ),
    "balanced": Preset(
        picture=Search(
            pixels=140_000,
            matching=Matching(pixels=40_000, sweeps=2),
            coarse=LevelSettings(reach=(2, 4), iterations=2, radius=2, stride=2),
            fine=LevelSettings(reach=(4,), iterations=2, radius=2, stride=2),
        ),
        flow=_flow(
            pixels=600_000,
            coarse=LevelSettings(reach=(2, 4, 8, 16), iterations=3, radius=3),
            fine=LevelSettings(reach=(4,), iterations=1, radius=3),
        ),
        rendering=Rendering(patches=6_500, taps=6, refinement=Refinement(blocks=48, unsure=10)),
        objects=ObjectSearch(pixels=250_000, tiles=400, searches=130, sweeps=1),
    ),
    "best": Preset(
        picture=Search(
            pixels=600_000,
            matching=Matching(pixels=100_000, sweeps=4),
            coarse=LevelSettings(reach=_RINGS, passes=3, iterations=3, radius=1, stride=2),
            fine=LevelSettings(reach=_RINGS, passes=4, iterations=2, radius=1, stride=2),
            lambdas=(5.0, 100.0),
            small=LevelSettings(reach=_RINGS, passes=2, iterations=3, radius=2, stride=2),
            small_pixels=140_000,
            fall_back=True,
        ),
        flow=_flow(
            pixels=2_500_000,
            coarse=LevelSettings(reach=(2, 4, 8, 16), passes=2, iterations=3, radius=3),
            fine=LevelSettings(reach=(2, 4, 8), passes=2, iterations=3, radius=3),
        ),
        rendering=Rendering(
            patches=80_000, taps=6, refinement=Refinement(blocks=1000, unsure=1, network="large")
        ),
        objects=ObjectSearch(pixels=600_000, tiles=2000, searches=600, sweeps=2),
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


FALLBACKS = "blend", "nearest"


@dataclass(frozen=True)
class Recipe:
    """How a job estimates and renders. With a method, the preset only renders."""

    preset: Preset = PRESETS["balanced"]
    method: Method | None = None
    paper: PaperOptions = PaperOptions()
    threads: int | None = None
    finds_cuts: bool = True
    nearest: bool = False  # where motion cannot be followed, the nearer frame is shown
    rated: bool = False  # each interval is given its doubt

    def falling_back(self, fallback: str | None) -> "Recipe":
        nearest = fallback is not None and values.choice(fallback, "fallback", FALLBACKS) == "nearest"
        if nearest and self.method:
            raise UsageError(
                "the paper's methods have no fallback but blend; use --dedup for animation with them"
            )
        return replace(self, nearest=nearest)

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
