"""The `interpolate` job in segments: plan, render what is missing, join, tidy up."""

import importlib
import logging
import os
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from pelstream.compute.cores import core_count
from pelstream.engine.control import Control, Interrupted
from pelstream.errors import PelstreamError
from pelstream.jobs.interpolate import Job
from pelstream.jobs.prepare import compile_ahead
from pelstream.jobs.report import Doubts
from pelstream.jobs.schedule import Schedule
from pelstream.media.names import absolute, is_url
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import STANDARD_STREAM
from pelstream.media.write.containers import Y4M
from pelstream.media.write.drafts import DraftFile, unused
from pelstream.media.write.video import OutputVideo
from pelstream.options.declaration import Sharing
from pelstream.segments import folder
from pelstream.segments.adopt import Expectation, adopt
from pelstream.segments.join import join
from pelstream.segments.plan import make_plan
from pelstream.segments.records import Record, setup_of
from pelstream.segments.worker import Task, Unfinished, input_bytes, render_segment

log = logging.getLogger(__name__)

ROUNDS = 2  # of rendering: a finished segment may be damaged while the others are made
JOINABLE = ("mp4", "mov", "matroska", "webm", "mpegts", "nut", Y4M)


def _input_state(job: Job) -> list[tuple[int, int]]:
    try:
        return [(status.st_size, status.st_mtime_ns) for status in map(os.stat, job.source.files)]
    except OSError:
        return []


def _check_unchanged(job: Job, state: list[tuple[int, int]]) -> None:
    if (now := _input_state(job)) != state:
        problem = "changed during the render; once it is complete, run again with --restart"
        raise PelstreamError(
            f"{job.source.name} {problem if now else 'went away during the render'}"
        ) from None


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
            importlib.import_module("pelstream.segments.cluster")  # a missing extra is named before any work
        output = stack.enter_context(OutputVideo(job.output, job.source.names))
        if not (isinstance(output.draft, DraftFile) and can_join(output)):
            raise PelstreamError(
                "rendering in segments needs an MP4, MOV, Matroska, WebM, MPEG-TS, NUT or Y4M file as output"
            )
        source = stack.enter_context(InputVideo(job.source, side_tracks=True, by_picture=True))
        job.check(source)
        schedule = Schedule.plan(source, job.pace, job.span, output)
        work = stack.enter_context(folder.WorkFolder(output.draft.final))
        state, tasks, expected = _input_state(job), list[Task](), None
        try:
            tasks, expected = _tasks(job, sharing, source, schedule, work, control)
            control.kept = work.path
            found = _valid_records(tasks, expected, control)
            if found:
                log.info("resuming: %d of %d segments are finished", len(found), len(tasks))
            if sharing.jobs:  # once, and in sight, rather than in each worker
                compile_ahead(job.kernels(source), control.stop)
            for _ in range(ROUNDS):
                if missing := [task for task in tasks if task.path not in found]:
                    control.reach(sum(record.frames for record in found.values()))
                    _render(missing, sharing, control)
                    found = _valid_records(tasks, expected, control)
            if invalid := next((task.path for task in tasks if task.path not in found), None):
                raise PelstreamError(
                    f"{invalid} is still damaged or encoded differently after it was rendered again; "
                    "check the disk, and that all workers have the same PyAV"
                )
            _check_unchanged(job, state)
            join([(task.path, found[task.path]) for task in tasks], source, schedule, output, control)
        except Interrupted as stop:
            if control.gives_up and expected:
                control.kept = _keep_part(tasks, expected, stop, output)
                work.clear()
            raise Interrupted(control.kept) from None
        except PelstreamError:
            _check_unchanged(job, state)  # which would be the cause
            raise
        work.clear()
        job.tell_doubts(_doubts(found.values(), bool(job.report)), source, schedule, control)


def _doubts(records: Collection[Record], are_wanted: bool) -> Doubts:
    if are_wanted and any(record.doubts is None and record.frames for record in records):
        log.warning("the report leaves out the segments that were rendered without --report")
    doubts = Doubts()
    for record in records:
        for each in record.doubts or ():
            doubts.add(*each)
    return doubts


def _keep_part(
    tasks: list[Task], expected: Expectation, stop: Interrupted, output: OutputVideo
) -> Path | None:
    """Join the frames from the start up to the first that is missing."""
    found, job = _valid_records(tasks, expected, Control()), tasks[0].job
    done = list(takewhile(lambda task: task.path in found, tasks))
    segments = [(task.path, found[task.path]) for task in done]
    if isinstance(stop, Unfinished) and stop.segment[1].first == tasks[len(done)].ticks.start:
        segments.append(stop.segment)
    if not segments:
        return None
    assert isinstance(output.draft, DraftFile)
    name = unused(output.draft.aside("partial"))
    with (
        OutputVideo(replace(job.output, name=str(name))) as part,
        InputVideo(job.source, side_tracks=True, by_picture=True) as source,
    ):
        join(segments, source, tasks[0].schedule, part, Control(), whole=False)
    return name


def can_join(output: OutputVideo) -> bool:
    return isinstance(output.draft, DraftFile) and not output.is_stream and output.container.muxer in JOINABLE


def _render(tasks: list[Task], sharing: Sharing, control: Control) -> None:
    if sharing.jobs or sharing.scheduler:
        from pelstream.segments import cluster

        with cluster.connect(sharing.jobs, sharing.scheduler) as client:
            cluster.run_on(client, tasks, control)
    else:
        for task in tasks:
            render_segment(task, control)


def _valid_records(tasks: list[Task], expected: Expectation, control: Control) -> dict[Path, Record]:
    """The segments that are fit to join. Any other that exists is named."""
    found = {}
    for task in (task for task in tasks if task.path.exists()):
        if control.stop.is_set():
            raise Interrupted
        if not (record := Record.verified(task.path, task.ticks)):
            log.warning("%s is damaged; rendering it again", task.path)
        elif record.frames and setup_of(task.path) != expected.setup:
            log.warning("%s was encoded with other settings; rendering it again", task.path)
        else:
            found[task.path] = record
    return found


def _tasks(
    job: Job,
    sharing: Sharing,
    source: InputVideo,
    schedule: Schedule,
    work: folder.WorkFolder,
    control: Control,
) -> tuple[list[Task], Expectation]:
    settings = folder.settings(job)
    if not sharing.restart:
        job = replace(job, output=work.as_begun(job.output))
    expected = Expectation.tried(job, source, schedule, work)
    content = folder.fingerprint(job.source.files, control)
    manifest = None if sharing.restart else work.load(content, settings, job.corrections.cuts)
    fresh, timed_anew = (
        make_plan(source, schedule, sharing.seconds, control),
        job.pace.dedup or source.is_intricate,
    )
    manifest = manifest and adopt(manifest, fresh, expected, timed_anew, schedule, work, control)
    manifest = manifest or work.begin(content, settings, fresh, expected.video)
    work.clear(".pelstream-")  # drafts of a run that was killed

    threads = job.recipe.threads or (sharing.jobs and max(core_count() // sharing.jobs, 1))
    job = replace(
        job,
        source=replace(
            job.source, name=absolute(job.source.name), stills=tuple(map(absolute, job.source.stills))
        ),
        recipe=replace(job.recipe, threads=threads),
    )
    plan, size = manifest.plan, input_bytes(job.source)
    control.total = plan.expected
    tasks = [
        Task(job, schedule, plan.ticks(index, schedule), plan.seek, work.segment(manifest, index), size)
        for index in range(len(plan.starts))
    ]
    return tasks, expected
