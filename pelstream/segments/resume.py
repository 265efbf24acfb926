"""The `interpolate` job in segments: plan, render what is missing, join, tidy up."""

import logging
import os
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction

from pelstream.compute.workers import core_count
from pelstream.errors import PelstreamError
from pelstream.media.names import input_files, is_url
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import STANDARD_STREAM
from pelstream.media.write.containers import Y4M
from pelstream.media.write.drafts import DraftFile
from pelstream.media.write.video import OutputVideo
from pelstream.pipeline.interpolate import Job, Schedule, has_tracks
from pelstream.pipeline.stages import Control, Interrupted
from pelstream.segments import folder
from pelstream.segments.join import join
from pelstream.segments.plan import make_plan
from pelstream.segments.worker import Task, input_bytes, render_segment

log = logging.getLogger(__name__)

JOINABLE = ("mp4", "mov", "matroska", "webm", "mpegts", "nut", Y4M)


@dataclass(frozen=True)
class Sharing:
    """How a job is divided. With neither `jobs` nor `scheduler`, segments run here in turn."""

    jobs: int | None = None
    scheduler: str | None = None
    seconds: Fraction | None = None  # of output in each segment
    restart: bool = False


def _input_state(job: Job) -> list[tuple[int, int]]:
    return [(status.st_size, status.st_mtime_ns) for status in map(os.stat, input_files(job.source.name))]


def render_in_segments(job: Job, sharing: Sharing, control: Control) -> None:
    name = job.source.name
    if (
        name == STANDARD_STREAM
        or is_url(name)
        or (os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name)))
    ):
        raise PelstreamError(
            "rendering in segments needs a file as input: a pipe or a stream cannot be read twice"
        )
    with ExitStack() as stack:
        if sharing.jobs or sharing.scheduler:
            from pelstream.segments import cluster
        output = stack.enter_context(OutputVideo(job.output, [name]))
        if (
            not isinstance(output.draft, DraftFile)
            or output.draft.is_stream
            or output.container.muxer not in JOINABLE
        ):
            raise PelstreamError(
                "rendering in segments needs an MP4, MOV, Matroska, WebM, MPEG-TS, NUT or Y4M file as output"
            )
        source = stack.enter_context(InputVideo(job.source, side_tracks=True, by_picture=True))
        schedule = Schedule.plan(
            source, job.pace.rate(source.rate), job.pace.slowdown, job.span, has_tracks(source, output)
        )
        with OutputVideo(
            job.output, [name]
        ) as trial:  # a bad codec fails now, and what is left out is said once
            trial.open(source.frame_format, schedule.rate, 1 / schedule.rate)
        work = stack.enter_context(folder.WorkFolder(output.draft.final))
        state = _input_state(job)
        try:
            tasks = _tasks(job, sharing, source, schedule, work, control)
            control.kept = work.path
            missing = [task for task in tasks if not task.path.exists()]
            if len(missing) < len(tasks):
                log.info("resuming: %d of %d segments are finished", len(tasks) - len(missing), len(tasks))
            if missing and (sharing.jobs or sharing.scheduler):
                with cluster.connect(sharing.jobs, sharing.scheduler) as client:
                    cluster.run_on(client, missing, control)
            else:
                for task in missing:
                    render_segment(task, control)
            if _input_state(job) != state:
                raise PelstreamError(f"{name} changed during the render; run again")
            join([(task.path, task.ticks) for task in tasks], source, schedule, output, control)
        except Interrupted:
            raise Interrupted(control.kept) from None
        work.clear()


def _tasks(
    job: Job,
    sharing: Sharing,
    source: InputVideo,
    schedule: Schedule,
    work: folder.WorkFolder,
    control: Control,
) -> list[Task]:
    content, settings = folder.fingerprint(job.source.name, control), folder.settings(job)
    manifest = None if sharing.restart else work.load(content, settings)
    manifest = manifest or work.begin(
        content, settings, make_plan(source, schedule, sharing.seconds, control)
    )
    work.clear(".pelstream-")  # drafts of a run that was killed

    threads = job.recipe.threads or (sharing.jobs and max(core_count() // sharing.jobs, 1))
    job = replace(
        job,
        source=replace(job.source, name=os.path.abspath(job.source.name)),
        recipe=replace(job.recipe, threads=threads),
    )
    plan, size = manifest.plan, input_bytes(job.source.name)
    tasks = [
        Task(job, schedule, plan.ticks(index, schedule), plan.seek, work.segment(manifest, index), size)
        for index in range(len(plan.starts))
    ]
    end = schedule.ticks.start + plan.expected
    control.total = plan.expected
    control.done = sum(min(task.ticks.stop, end) - task.ticks.start for task in tasks if task.path.exists())
    return tasks
