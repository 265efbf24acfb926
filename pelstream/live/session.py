"""The `live` job: a feed, the view that the keys choose, and a window."""

import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.engine.control import Control, Interrupted
from pelstream.errors import PelstreamError
from pelstream.live.feed import Capture, Feed
from pelstream.live.pacer import Pacer
from pelstream.live.recorder import Recorder, save_snapshot
from pelstream.live.smooth import Smoother, split_screen
from pelstream.live.window import ESCAPE, Window
from pelstream.media.specs import InputSpec, OutputSpec
from pelstream.media.write.video import OutputVideo
from pelstream.overlay import views
from pelstream.overlay.names import FLOW_VIEWS, SMOOTH_VIEWS
from pelstream.overlay.text import caption, wrap
from pelstream.presets import PRESETS, Recipe

log = logging.getLogger(__name__)

TITLE = "pelstream"
KEY_POLL = 0.02  # seconds
NOTICE = 1.5  # seconds for which a key's effect is named
SETTLE = 30  # frames over which the rate and the delay are judged
# The keys 1 to 9 choose the first nine.
_ORDER = "arrows color error mask lambda original interpolated split arrows+color confidence occlusion"
VIEWS = [tuple(name.split("+")) for name in _ORDER.split()]
HELP = ("v, 1-9: view", "p: preset", "space: pause", "s: snapshot", "r: readout", "h: help", "q: quit")

# Told, once an image is on the screen, when its frame was captured.
Stopwatch = Callable[[float], None]


@dataclass(frozen=True)
class Live:
    source: InputSpec
    views: tuple[str, ...] = ("arrows",)
    readout: bool = False
    full_speed: float | None = None
    record: OutputSpec | None = None
    max_frames: int | None = None
    timeout: float = 5.0
    recipe: Recipe = Recipe()


def live(job: Live, control: Control, stopwatch: Stopwatch | None = None) -> None:
    with ExitStack() as stack:
        output = job.record and stack.enter_context(OutputVideo(job.record, [job.source.name]))
        feed = stack.enter_context(Feed(job.source, job.timeout))
        window = stack.enter_context(Window(TITLE, stopwatch and (lambda due: stopwatch(due / 1e6))))
        _warm_up(job.recipe)
        recorder, control.saving = None, bool(output and not output.is_stream)
        if output:
            rows, columns = views.grid_shape(len(job.views))
            rate = feed.rate * (2 if job.views[0] in SMOOTH_VIEWS else 1)
            recorder = stack.enter_context(
                Recorder(output, feed.size[0] * columns, feed.size[1] * rows, rate)
            )
        session = _Session(job, feed, window, recorder)
        with session.pacer:
            session.run(control)
    if control.stop.is_set():
        raise Interrupted(Path(output.spec.name) if output and output.frames else None)


def _hurried(recipe: Recipe) -> Recipe:
    """Stop one pyramid level earlier than files do, which keeps up with a camera."""
    flow = replace(recipe.preset.flow, pixels=recipe.preset.flow.pixels // 4)
    return replace(recipe, preset=replace(recipe.preset, flow=flow))


def _warm_up(recipe: Recipe) -> None:
    """Load every kernel now, so that no key freezes the picture later."""
    observer, smoother = views.Observer(recipe), Smoother(96, 96, recipe)
    backdrop = np.random.default_rng(0).integers(0, 99, (12, 12, 3), np.uint8).repeat(8, 0).repeat(8, 1)
    for number in range(4):
        image, moment = backdrop.copy(), Fraction(number)
        image[40:48, 24 * number :][:, :8] = 255  # the kernels for fast objects run only when there is one
        views.draw(observer.see(image, moment), FLOW_VIEWS)
        smoother.halfway(image, moment)


class _Session:
    def __init__(self, job: Live, feed: Feed, window: Window, recorder: Recorder | None) -> None:
        self._job, self._feed, self._window, self._recorder = job, feed, window, recorder
        self.pacer = Pacer(self._show)
        self._views, self._recipe, self._readout = job.views, job.recipe, job.readout
        self._paused = self._help = False
        self._notice = "", 0.0
        self._shown: Array | None = None
        self._times: deque[float] = deque(maxlen=SETTLE)
        self._delays: deque[float] = deque(maxlen=SETTLE)
        self._last: Capture | None = None
        self._scene: views.Observation | None = None
        self._follower: views.Observer | Smoother | None = None
        self._cuts = 0

    def run(self, control: Control) -> None:
        while control.done != self._job.max_frames and not (control.stop.is_set() or self._window.closed):
            if self._recorder and self._recorder.error:
                return
            for key in self._window.pressed():
                if key in ("q", ESCAPE):
                    return
                self._press(key)
                if self._paused and self._last:
                    self._present(self._still(self._last), self._last, time.monotonic())
            try:
                capture = self._feed.take(KEY_POLL)
            except EOFError:
                return
            if capture:
                (self._smooth if self._views[0] in SMOOTH_VIEWS else self._draw)(capture)
                self._last = capture
                control.done += 1

    def _press(self, key: str) -> None:
        if key == "v" or key in map(str, range(1, len(VIEWS) + 1)):
            following = VIEWS.index(self._views) + 1 if self._views in VIEWS else 0
            self._views = VIEWS[following % len(VIEWS) if key == "v" else int(key) - 1]
            self._announce("+".join(self._views))
        elif key == "p":
            names = list(PRESETS)
            name = names[(list(PRESETS.values()).index(self._recipe.preset) + 1) % len(names)]
            self._recipe, self._follower = replace(self._recipe, preset=PRESETS[name], method=None), None
            self._announce(name)
        elif key == " ":
            self._paused = not self._paused
            self._feed.pause(self._paused)
        elif key == "s" and self._shown is not None:
            try:
                log.info("saved %s", save_snapshot(self._shown))
            except PelstreamError as error:
                log.warning("%s", error)
        elif key == "r":
            self._readout = not self._readout
        elif key in "h?":
            self._help = not self._help

    def _announce(self, text: str) -> None:
        self._notice = text, time.monotonic() + NOTICE
        self._delays.clear()

    def _draw(self, capture: Capture) -> None:
        if not isinstance(self._follower, views.Observer):
            self._follower = views.Observer(_hurried(self._recipe), self._job.full_speed)
        self._scene = self._follower.see(capture.image, capture.time)
        self._cuts += self._scene.cut
        self._present(views.draw(self._scene, self._views), capture, time.monotonic())

    def _smooth(self, capture: Capture) -> None:
        if not isinstance(self._follower, Smoother):
            self._follower, self._scene = Smoother(*self._feed.size, self._recipe), None
        halfway = self._follower.halfway(capture.image, capture.time)
        self._cuts += self._follower.cut
        # Waiting as long as the slower of recent frames took keeps the beat even.
        self._delays.append(time.monotonic() - capture.due)
        start = capture.due + float(np.percentile(self._delays, 90))
        if halfway is not None and self._last:
            self._present(self._compose(self._last.image, halfway), capture, start)
            start += min(float(capture.time - self._last.time), float(4 / self._feed.rate)) / 2
        self._present(self._still(capture), capture, start)

    def _compose(self, original: Array, interpolated: Array) -> Array:
        return split_screen(original, interpolated) if self._views == ("split",) else interpolated.copy()

    def _still(self, capture: Capture) -> Array:
        if self._scene and self._views[0] not in SMOOTH_VIEWS:
            return views.draw(self._scene, self._views)
        return self._compose(capture.image, capture.image)

    def _present(self, image: Array, capture: Capture, due: float) -> None:
        self._times.append(due)
        if self._readout:
            elapsed, scene = self._times[-1] - self._times[0], self._scene
            rate = round((len(self._times) - 1) / elapsed, 1) if elapsed > 0 else 0.0
            views.add_readout(
                image,
                capture.number,
                capture.time,
                rate,
                scene.imc if scene else None,
                self._cuts,
                bool(scene and scene.cut),
            )
        notes = [*HELP * self._help, *["paused"] * self._paused, *[self._notice[0]] * (due < self._notice[1])]
        if notes:
            caption(image, wrap(image, notes), bottom=True)
        self.pacer.add(due, image, round(capture.due * 1e6))

    def _show(self, image: Array, number: int) -> None:
        self._shown = image
        self._window.show(image, number)
        if self._recorder:
            self._recorder.add(image)
