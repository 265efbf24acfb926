"""The work folder beside the output: a manifest, and the segments finished so far."""

import hashlib
import json
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import filelock

from pelstream.corrections.cuts import Cuts
from pelstream.engine.control import Control, Interrupted
from pelstream.errors import PelstreamError
from pelstream.jobs.interpolate import Job
from pelstream.media.errors import explained
from pelstream.media.specs import OutputSpec
from pelstream.media.write.drafts import folder_mode
from pelstream.presets import METHODS, PRESETS
from pelstream.segments import records
from pelstream.segments.plan import Plan

SUFFIX = ".segments"  # after the output's whole name
MANIFEST, LOCK = "manifest.json", "pelstream.lock"
_BLOCK = 1 << 22
_RETUNED = ("subq", "deblock", "crf")  # some folders hold other settings of these for x264's `fast`


def fingerprint(files: list[Path], control: Control) -> str:
    """Hash every byte: times and sizes miss an edit, and change with an innocent copy."""
    digest = hashlib.sha256()
    for path in files:
        with explained(f"cannot read {path}"), path.open("rb") as file:
            while block := file.read(_BLOCK):
                if control.stop.is_set():
                    raise Interrupted
                digest.update(block)
    return digest.hexdigest()


def _name_in(table: dict[str, Any], value: object) -> str | None:
    return next((name for name, each in table.items() if each == value), None)


def settings(job: Job) -> dict[str, str]:
    """All that shapes a segment, by its flag. Manifests store this: add keys, never rename them."""
    source, output, pace, fixes = job.source, job.output, job.pace, job.corrections
    parts = sorted(pace.parts, key=lambda part: part.start if isinstance(part.start, Fraction) else 0)
    values = {
        "factor": pace.factor,
        "fps": pace.fps,
        "slowdown": pace.slowdown,
        "dedup": pace.dedup or None,
        "fallback": "nearest" if job.recipe.nearest else None,
        "speed": " ".join(map(str, parts)) or None,
        "freeze": " ".join(sorted(map(str, pace.freezes))) or None,
        "duration": pace.duration,
        "ease": pace.ease if pace.parts or pace.freezes else None,
        "shutter": f"{pace.exposure} s" if pace.exposure else pace.shutter or None,
        "loop": pace.loop or None,
        "end-on-last": pace.end_on_last or None,
        "cuts": None if fixes.cuts == Cuts() else fixes.cuts,
        "replace": fixes.bad or None,
        "keep-still": " and ".join(sorted(map(str, fixes.still))) or None,
        "start": job.span.start,
        "end": job.span.end,
        "input-fps": source.rate,
        "size": source.size,
        "input-pix-fmt": source.size and source.raw_format,
        "scan": None if source.scan == "auto" else source.scan,
        "resize": output.resize,
        "compatible": output.compatible or None,
        "format": output.format,
        "codec": output.codec,
        "crf": output.crf,
        "bitrate": output.bitrate,
        "pix-fmt": output.pix_fmt,
        "encoder-option": sorted(dict(output.options).items()) or None,
        "preset": _name_in(PRESETS, job.recipe.preset),
        "method": _name_in(METHODS, job.recipe.method),
    }
    if job.recipe.method:
        values |= {name.replace("_", "-"): value for name, value in asdict(job.recipe.paper).items()}
    return {name: str(value) for name, value in values.items() if value is not None}


def _plain(setting: object) -> str:
    """A folder begun through the library may hold 20 for 20.0."""
    return str(setting).removesuffix(".0")


@dataclass(frozen=True)
class Manifest:
    token: str  # in every segment's name, so that a straggler from an older job is never taken for ours
    input: str
    settings: dict[str, str]
    plan: Plan
    video: dict[str, str] | None  # what this release made of the settings; version 1 does not say


class WorkFolder:
    """Holds a lock within its `with` block, so that two runs cannot share it."""

    def __init__(self, output: Path) -> None:
        self.path = output.with_name(output.name + SUFFIX).absolute()
        self._output = output
        self._lock = filelock.FileLock(self.path / LOCK, blocking=False)

    def __enter__(self) -> "WorkFolder":
        with explained(f"cannot use {self.path}"):
            self.path.mkdir(folder_mode([self._output]), exist_ok=True)
            strangers = [file.name for file in self.path.iterdir() if not self._is_ours(file)]
            if strangers and not (self.path / MANIFEST).exists():
                raise PelstreamError(f"{self.path} is not a pelstream work folder: it holds {strangers[0]}")
            try:
                self._lock.acquire()
            except filelock.Timeout:
                raise PelstreamError(f"another run is using {self.path}") from None
            except (OSError, NotImplementedError):  # some network file systems have no locks
                pass
        return self

    def __exit__(self, *problem: object) -> None:
        self._lock.release()
        with suppress(OSError):
            if all(file.name == LOCK for file in self.path.iterdir()):
                (self.path / LOCK).unlink(missing_ok=True)
                self.path.rmdir()

    @staticmethod
    def _is_ours(file: Path) -> bool:
        return file.name in (MANIFEST, LOCK) or file.name.startswith(
            ("segment-", records.PREFIX, ".pelstream-")
        )

    def as_begun(self, output: OutputSpec) -> OutputSpec:
        """An output with the encoder settings that this folder was begun with, so that segments join."""
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            stored = json.loads((self.path / MANIFEST).read_bytes())
            if stored["version"] == 1 or stored["video"]["effort"] == "":  # no preset had a say
                return replace(output, preset=None)
            used = dict(word.partition("=")[::2] for word in stored["video"]["encoder"].split())
            if stored["video"]["effort"] == "fast" and used.keys() >= set(_RETUNED):
                return replace(output, options=(*((key, used[key]) for key in _RETUNED), *output.options))
        return output

    def load(self, content: str, wanted: dict[str, str], cuts: Cuts) -> Manifest | None:
        """The manifest of an earlier run of this very job, or None if the folder is new."""
        path, advice = self.path / MANIFEST, "add --restart to discard its segments"
        if not path.exists():
            return None
        try:
            with explained(f"cannot read {path}"):
                stored = json.loads(path.read_bytes())
            if stored["version"] not in (1, records.VERSION):
                raise PelstreamError(
                    f"{path} has version {stored['version']}, from a newer pelstream; upgrade, or {advice}"
                )
            plan = Plan(
                tuple(map(int, stored["plan"]["starts"])),
                int(stored["plan"]["expected"]),
                bool(stored["plan"]["seek"]),
            )
            manifest = Manifest(
                uuid.UUID(stored["token"]).hex,
                stored["input"],
                dict(stored["settings"]),
                plan,
                None if stored["version"] == 1 else dict(stored["video"]),
            )
            if not plan.is_valid():
                raise ValueError(plan)
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
            raise PelstreamError(f"{path} is damaged; {advice}") from error
        if manifest.input != content:
            raise PelstreamError(f"the input has changed since {self.path} was begun; {advice}")
        if cuts.estimates and manifest.settings.get("cuts") == str(cuts.by_estimates()):
            wanted = wanted | {"cuts": manifest.settings["cuts"]}
        changes = [
            f"--{name} was {manifest.settings.get(name, 'not given')}"
            for name in sorted(wanted | manifest.settings)
            if _plain(manifest.settings.get(name)) != _plain(wanted.get(name))
        ]
        if changes:
            raise PelstreamError(
                f"the options have changed since {self.path} was begun ({', '.join(changes)}); "
                f"restore them, or {advice}"
            )
        return manifest

    def begin(self, content: str, wanted: dict[str, str], plan: Plan, video: dict[str, str]) -> Manifest:
        self.clear()
        return self.save(Manifest(uuid.uuid4().hex, content, wanted, plan, video))

    def save(self, manifest: Manifest) -> Manifest:
        with explained(f"cannot write in {self.path}"):
            records.write_json(self.path / MANIFEST, asdict(manifest))
        return manifest

    @property
    def trial(self) -> Path:
        return self.path / f".pelstream-trial{self._output.suffix}"

    def segment(self, manifest: Manifest, index: int) -> Path:
        return self.path / f"segment-{index:05d}-{manifest.token[:8]}{self._output.suffix}"

    def clear(self, prefix: str = "") -> None:
        """Delete our own files, or those of them whose names begin with `prefix`."""
        for file in self.path.iterdir():
            if self._is_ours(file) and file.name.startswith(prefix) and file.name != LOCK:
                with suppress(OSError):  # on Windows, a worker that has been left behind may have it open
                    file.unlink()
