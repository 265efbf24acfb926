"""Decide how much of an earlier run's work this run can build on."""

import logging
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from pelstream.engine.control import Control, Interrupted
from pelstream.jobs.interpolate import Job
from pelstream.jobs.schedule import Schedule
from pelstream.media.errors import explained
from pelstream.media.planes import Planes
from pelstream.media.read.video import InputVideo
from pelstream.media.write.video import OutputVideo
from pelstream.segments.folder import Manifest, WorkFolder
from pelstream.segments.plan import Plan
from pelstream.segments.records import Record, decodes_whole, setup_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Expectation:
    """What this run's segments will be like. Another release may make others of the same options."""

    video: dict[str, str]  # for the manifest
    setup: tuple[object, ...] | None  # see `records.setup_of`

    @classmethod
    def tried(cls, job: Job, source: InputVideo, schedule: Schedule, work: WorkFolder) -> "Expectation":
        """Encode one frame. A bad codec fails now, and what is left out is said once."""
        path, period = work.trial, 1 / schedule.rate
        with OutputVideo(
            replace(job.output, name=str(path), overwrite=True, alias=job.output.label)
        ) as trial:
            job.open_output(trial, source, schedule.rate)
            trial.write(Planes(trial.given).black(), 0 * period, period)
            trial.finish()
        chosen, stored = trial.encoding, trial.encoding.frame_format
        video = {
            "effort": job.output.preset or "",
            "rate": str(schedule.rate),
            "input": f"{source.rate} {source.cadence.scan.kind}",
            "picture": f"{stored.width}x{stored.height} {stored.pix_fmt}",
            "encoder": " ".join([chosen.codec, *map("=".join, sorted(chosen.options.items()))]),
        }
        setup = setup_of(path)
        path.unlink()
        return cls(video, setup)


def adopt(
    old: Manifest,
    fresh: Plan,
    expected: Expectation,
    timed_anew: bool,
    schedule: Schedule,
    work: WorkFolder,
    control: Control,
) -> Manifest | None:
    """The manifest to carry on with, or None if no segment can be joined to new ones.

    `timed_anew` says that version 1 gave this input's pictures other times, or left its captions out.
    """
    same_frames = (old.plan.starts[0], old.plan.expected) == (fresh.starts[0], fresh.expected)
    if not same_frames or (timed_anew if old.video is None else old.video != expected.video):
        log.warning(
            "the segments in %s have another frame rate, timing or encoding; starting again", work.path
        )
        return None
    manifest = replace(old, plan=replace(old.plan, seek=fresh.seek), video=expected.video)
    if old.video is None:
        _record_by_decoding(manifest, schedule, work, control)
    return manifest if manifest == old else work.save(manifest)


def _record_by_decoding(manifest: Manifest, schedule: Schedule, work: WorkFolder, control: Control) -> None:
    """Version 1 has no records. Give one to each segment that is whole, and not a copy of another."""
    plan, found = manifest.plan, dict[Path, Record]()
    for index, first in enumerate(plan.starts):
        if control.stop.is_set():
            raise Interrupted
        segment = work.segment(manifest, index)
        frames = min(plan.ticks(index, schedule).stop, plan.starts[0] + plan.expected) - first
        if segment.exists() and decodes_whole(segment, frames, schedule.rate):
            found[segment] = Record.of(segment, first, frames)
    copies = Counter(record.sha256 for record in found.values())
    with explained(f"cannot write in {work.path}"):
        for segment, record in found.items():
            if copies[record.sha256] == 1:
                record.save(segment)
