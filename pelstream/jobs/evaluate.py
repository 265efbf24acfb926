"""The `evaluate` job: score estimators on an input."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from pelstream.engine.control import Control
from pelstream.errors import PelstreamError
from pelstream.evaluation.rebuilding import score_rebuilding
from pelstream.evaluation.report import PLOT_FORMATS, Report
from pelstream.evaluation.scores import Numbered, Truth, add_noise, score_flow
from pelstream.jobs.inputs import pictures
from pelstream.media.errors import explained
from pelstream.media.flo import read_flow
from pelstream.media.names import input_pattern
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.media.write.drafts import DraftFile, drafting
from pelstream.presets import Recipe
from pelstream.synthesis.picture import Layout, Picture
from pelstream.timing.times import Span


@dataclass(frozen=True)
class Trial:
    source: InputSpec
    recipes: dict[str, Recipe]
    first: int = 0  # frames count from the start of the span
    last: int | None = None
    span: Span = Span()
    snr: float | None = None
    seed: int = 0
    truth: str | None = None
    drop: int | None = None  # rebuild this many frames between those kept, in place of scoring the flow


def evaluate(trial: Trial, control: Control, plot: str | None = None, overwrite: bool = False) -> Report:
    kind = Path(plot or "").suffix[1:].lower()
    if plot is not None and kind not in PLOT_FORMATS:
        raise PelstreamError(
            f"cannot plot to {plot}: it must end in {', '.join('.' + each for each in PLOT_FORMATS)}"
        )
    target = None if plot is None else DraftFile(plot, overwrite, [trial.source.name])
    with InputVideo(trial.source) as source, explained(f"cannot process {trial.source.label}"):
        report = _score(trial, source, trial_frames(trial, source, control))
    if target:
        with explained(f"cannot write {plot}"), drafting(target) as draft, draft.open("wb") as file:
            report.plot(file, kind)
    return report


def trial_frames(trial: Trial, source: InputVideo, control: Control) -> Iterator[Numbered]:
    frames = enumerate(pictures(source, trial.span, control))
    for number, frame in islice(frames, trial.first, None if trial.last is None else trial.last + 1):
        if trial.last is not None:
            control.total = trial.last + 1
        picture = frame.item
        if trial.snr is not None:  # seeded by frame, so that a frame gets the same noise in any range
            noisy = add_noise(picture.grey(), trial.snr, np.random.default_rng([trial.seed, number]))
            picture = Picture(Layout(picture.layout.width, picture.layout.height), (noisy,))
        yield number, picture


def _score(trial: Trial, source: InputVideo, frames: Iterator[Numbered]) -> Report:
    too_few = PelstreamError(
        f"this needs {2 + (trial.drop or 0)} frames, and {source.spec.label} has fewer in that range"
    )
    if trial.drop:
        rebuilt = score_rebuilding(frames, trial.recipes, trial.drop)
        if not any(rebuilt.values()):
            raise too_few
        return Report.of_rebuilding(rebuilt)
    scores = score_flow(frames, trial.recipes, _truth(trial.truth, trial, source) if trial.truth else None)
    if not any(score.frames for score in scores.values()):
        raise too_few
    if trial.truth and not any(score.error.pixels for score in scores.values()):
        raise PelstreamError(f"{trial.truth} has no known motion for these frames")
    return Report.of_flow(scores)


def _truth(name: str, trial: Trial, source: InputVideo) -> Truth:
    """One file is the first pair's flow. Numbered files count like the frames."""
    files = {trial.first: Path(name)}
    if pattern := input_pattern(name):
        files = pattern.existing()
        if not files:
            raise PelstreamError(f"no files match {name}")
        # Images may be numbered from anywhere, and their truth then usually is too.
        base = min(source.images) if source.images and min(files) >= min(source.images) else 0
        base += round(trial.span.on(source.seconds)[0] * source.rate)
        files = {number - base: path for number, path in files.items()}
    frame_format = source.frame_format.upright()
    return lambda number: (
        read_flow(files[number], frame_format.width, frame_format.height) if number in files else None
    )
