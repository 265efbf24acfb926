"""Let a caller follow and stop a job."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

POLL = 0.05  # seconds between looks at a stop flag


class Interrupted(Exception):  # noqa: N818
    """The job was asked to stop. `kept` is where its unfinished work is, if anywhere."""

    def __init__(self, kept: Path | None = None) -> None:
        super().__init__(kept)
        self.kept = kept


class Written(NamedTuple):
    """A finished video."""

    label: str
    rate: Fraction
    length: Fraction  # seconds
    size: int | None  # bytes; unknown for a pipe


@dataclass
class Control:
    """Shared between a job and whoever watches it from another thread."""

    stop: threading.Event = field(default_factory=threading.Event)
    done: int = 0  # frames
    total: int | None = None  # an estimate
    saving: bool = False  # the job has a file to close, so it is worth waiting for once stopped
    gives_up: bool = False  # once stopped, it will not be resumed, so what there is should play
    kept: Path | None = None  # where the work is, should the job be too slow to say so itself
    written: Written | None = None
    doubts: list[float] = field(default_factory=list)  # seconds into the input, the most doubtful first
    on_progress: Callable[[], None] | None = None  # called in the job's thread

    def reach(self, done: int) -> None:
        changed, self.done = done != self.done, done
        if changed and self.on_progress:
            self.on_progress()
