"""Render one segment. This is all that runs on a worker."""

import os
import socket
from dataclasses import dataclass, replace
from pathlib import Path

import pelstream
from pelstream.engine.control import Control, Interrupted
from pelstream.errors import PelstreamError
from pelstream.jobs.interpolate import Job, make_frames
from pelstream.jobs.report import Doubts
from pelstream.jobs.schedule import Schedule
from pelstream.media.errors import explained
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.media.write.drafts import sync
from pelstream.media.write.video import OutputVideo
from pelstream.segments.records import Record


@dataclass(frozen=True)
class Task:
    job: Job  # with absolute paths
    schedule: Schedule
    ticks: range
    seek: bool
    path: Path
    input_bytes: int
    version: str = pelstream.__version__


class Unfinished(Interrupted):
    """A segment was given up. Its frames so far can still be joined to those before."""

    def __init__(self, kept: Path, record: Record) -> None:
        super().__init__(kept)
        self.segment = kept, record


def input_bytes(source: InputSpec) -> int:
    return sum(path.stat().st_size for path in source.files)


def check_reach(task: Task) -> None:
    """Fail unless this machine has the same pelstream, and sees the same files."""
    worker = f"the worker on {socket.gethostname()}"
    if task.version != pelstream.__version__:
        raise PelstreamError(f"{worker} has pelstream {pelstream.__version__}, not {task.version}")
    advice = "workers need shared storage, mounted at the same path"
    if input_bytes(task.job.source) != task.input_bytes:
        raise PelstreamError(f"{worker} cannot see {task.job.source.name}; {advice}")
    if not os.access(task.path.parent, os.W_OK):
        raise PelstreamError(f"{worker} cannot see or write in {task.path.parent}; {advice}")


def render_segment(task: Task, control: Control) -> None:
    """Write the segment's video alone, from time 0. It appears under its name only when whole."""
    check_reach(task)
    job, period, doubts = task.job, 1 / task.schedule.rate, Doubts()
    with (
        OutputVideo(
            replace(job.output, name=str(task.path), overwrite=True, alias=job.output.label)
        ) as output,
        InputVideo(job.source, by_picture=True) as source,
    ):
        job.open_output(output, source, task.schedule.rate)
        frames = make_frames(job, source, task.schedule, task.ticks, control, task.seek, output.keeps_alpha)
        try:
            with explained(f"cannot process {job.source.label}"):
                for made, captions in frames:
                    doubts.add(made.tick, made.doubt)
                    time = (made.tick - task.ticks.start) * period
                    output.write(made.frame, time, period, captions, made.after_cut)
        except Interrupted:
            if control.gives_up and (kept := output.interrupt(hurry=False)):
                raise Unfinished(kept, Record.of(kept, task.ticks.start, output.frames)) from None
            raise

        def record(file: Path) -> None:
            sync(file)
            rated = doubts.worst_first() if job.recipe.rated else None
            Record.of(file, task.ticks.start, output.frames, rated).save(task.path)

        if output.frames:
            output.finish(record)
        else:  # the input ended before this segment
            with explained(f"cannot write {task.path}"):
                task.path.write_bytes(b"")
                record(task.path)
