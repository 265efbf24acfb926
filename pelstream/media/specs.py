"""What to read and what to write, as the user gave it."""

from dataclasses import dataclass
from fractions import Fraction

from pelstream.errors import UsageError
from pelstream.media.names import local_name, masked

STANDARD_STREAM = "-"
SCANS = ("auto", "progressive", "interlaced", "tff", "bff", "telecined")


def check_scan(scan: str) -> None:
    if scan not in SCANS:
        raise UsageError(f"unknown scan {scan!r}; choose from {', '.join(SCANS)}")


@dataclass(frozen=True)
class InputSpec:
    name: str
    rate: Fraction | None = None  # replaces the input's own timing
    size: tuple[int, int] | None = None  # (width, height); it marks the input as raw
    raw_format: str = "yuv420p"
    scan: str = "auto"
    insecure: bool = False  # accept any TLS certificate
    timeout: float = 10.0  # seconds for which a URL may be silent

    def __post_init__(self) -> None:
        check_scan(self.scan)
        object.__setattr__(self, "name", local_name(self.name))

    @property
    def label(self) -> str:
        return "standard input" if self.name == STANDARD_STREAM else masked(self.name)


@dataclass(frozen=True)
class OutputSpec:
    name: str
    overwrite: bool = False
    format: str | None = None
    codec: str | None = None
    crf: float | None = None
    pix_fmt: str | None = None
    options: tuple[tuple[str, str], ...] = ()  # for the video encoder
    audio: bool = True
    alias: str | None = None  # what messages call it, if it is part of something else
    preset: str | None = "balanced"  # it sets the encoder's effort

    @property
    def label(self) -> str:
        return self.alias or ("standard output" if self.name == STANDARD_STREAM else masked(self.name))
