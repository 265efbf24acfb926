"""What to read and what to write, as the user gave it."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from pelstream.media.names import input_files, local_name, masked

STANDARD_STREAM = "-"
RAW_FORMAT = "yuv420p"
COMPATIBLE_FORMATS = ("mp4", "m4v", "mov", "mkv", "matroska", "ts", "mpegts", "flv")
SCANS = ("auto", "progressive", "interlaced", "tff", "bff", "telecined")


@dataclass(frozen=True)
class Resize:
    """One of three ways to ask for a size, of the picture as it is shown."""

    size: tuple[int, int] | None = None
    lines: int | None = None  # along its shorter side
    share: Fraction | None = None

    def of(self, width: Fraction, height: Fraction) -> tuple[int, int]:
        """The new width and height. Those that we work out are even, as most codecs need."""
        if self.size:
            return self.size
        scale = self.share or (self.lines or 0) / min(width, height)
        return max(2 * round(width * scale / 2), 2), max(2 * round(height * scale / 2), 2)

    def __str__(self) -> str:
        return (
            "{}x{}".format(*self.size) if self.size else f"{self.lines}p" if self.lines else f"{self.share}x"
        )


@dataclass(frozen=True)
class InputSpec:
    name: str
    rate: Fraction | None = None  # replaces the input's own timing
    size: tuple[int, int] | None = None  # (width, height); it marks the input as raw
    raw_format: str = RAW_FORMAT
    scan: str = "auto"
    insecure: bool = False  # accept any TLS certificate
    timeout: float = 10.0  # seconds for which a URL may be silent
    stills: tuple[str, ...] = ()  # images named one by one, of which `name` is the first
    confined: bool = False  # read its own files alone, and never those that they name

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", local_name(self.name))

    @property
    def names(self) -> tuple[str, ...]:
        return self.stills or (self.name,)

    @property
    def files(self) -> list[Path]:
        """The local files that it stands for."""
        return [file for name in self.names for file in input_files(name)]

    @property
    def is_raw(self) -> bool:
        """Whether the user has said so."""
        return bool(self.size) or self.raw_format != RAW_FORMAT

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
    compatible: bool = False
    resize: Resize | None = None
    loop: bool = False
    bitrate: int | None = None

    @property
    def given(self) -> dict[str, str]:
        """The encoder options that the user asked for."""
        return ({"b": str(self.bitrate)} if self.bitrate else {}) | dict(self.options)

    def against_compatible(self) -> list[str]:
        """The fields that ask for something other than 8-bit 4:2:0 H.264, in a file that also holds AAC."""
        fits = {
            "codec": "264" in (self.codec or "264").removesuffix("264rgb"),
            "pix_fmt": self.pix_fmt in (None, "yuv420p"),
            "format": (self.format or "mp4").lstrip(".").lower() in COMPATIBLE_FORMATS,
        }
        return [name for name, does in fits.items() if not does]

    @property
    def label(self) -> str:
        return self.alias or ("standard output" if self.name == STANDARD_STREAM else masked(self.name))
