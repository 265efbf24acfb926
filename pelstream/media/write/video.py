"""Write timed frames to a file, a pipe or numbered images."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
from av.video.frame import PictureType

from pelstream.errors import PelstreamError, closed_pipes
from pelstream.media import side_data
from pelstream.media.errors import explained
from pelstream.media.filters import Converter
from pelstream.media.frame_format import FrameFormat
from pelstream.media.names import Pattern
from pelstream.media.planes import TransparencyWatch
from pelstream.media.specs import OutputSpec
from pelstream.media.write import compatible, encoding
from pelstream.media.write.containers import IMAGES, Y4M, container_for
from pelstream.media.write.drafts import DraftFile, DraftSequence
from pelstream.media.write.muxer import Muxer, SideTracks
from pelstream.media.write.palette import Paletter
from pelstream.media.write.webp import WebpWriter
from pelstream.media.write.writers import (
    EncodedWriter,
    FloatTiffWriter,
    ImageWriter,
    PalettedWriter,
    RawWriter,
    Writer,
)

log = logging.getLogger(__name__)


class OutputVideo:
    """One output. Making it checks the request; `open`, the codec; then frames are written.

    Leaving its `with` block without `finish` or `interrupt` removes the draft.
    """

    def __init__(self, spec: OutputSpec, inputs: Iterable[str] = ()) -> None:
        self.spec, self.container = spec, container_for(spec)
        if spec.compatible:
            self.container = compatible.narrowed(self.container, spec)
        encoding.check_request(spec, self.container)
        self.draft: DraftFile | DraftSequence
        if self.container.muxer != IMAGES:
            self.draft = DraftFile(spec.name, spec.overwrite, inputs)
        elif pattern := Pattern.parse(spec.name):
            self.draft = DraftSequence(pattern, spec.overwrite, inputs)
        else:
            raise PelstreamError(
                f"{spec.label} would hold one image; number the frames with a pattern such as %06d"
            )
        self.frames, self.length = 0, Fraction(0)
        self._writer: Writer | None = None
        self._muxer: Muxer | None = None
        self._last_pts, self._earliest = -1, Fraction(0)
        self._lost_captions = self._failed = False

    @property
    def is_stream(self) -> bool:
        return isinstance(self.draft, DraftFile) and self.draft.is_stream

    @property
    def holds_tracks(self) -> bool:
        return self.container.audio is not None

    def playable(self, rate: Fraction) -> Fraction:
        """The rate, or the highest at which this kind of file plays at its true speed."""
        if not (most := self.container.shown_rate) or rate <= most:
            return rate
        log.info("browsers slow %s down above %d frames a second; keeping to that", self.spec.label, most)
        return Fraction(most)

    def open(
        self,
        frame_format: FrameFormat,
        rate: Fraction,
        time_base: Fraction,
        tracks: SideTracks | None = None,
        hurry: bool = False,
        sized: FrameFormat | None = None,
    ) -> None:
        """Frames will come in `frame_format`. They are stored as `sized`, if that is another size."""
        self.given, rate = frame_format, self.playable(rate)
        if self.container.muxer == "gif":
            time_base = Fraction(1, 100)
        if self.container.max_rate and rate > self.container.max_rate:
            raise PelstreamError(
                f"{self.spec.label} can hold at most {self.container.max_rate} frames a second, "
                f"not {float(rate):g}"
            )
        draft, self.rate, self._time_base = self.draft, rate, time_base
        self.encoding = chosen = encoding.choose(
            sized or frame_format, self.container, self.spec, hurry or self.is_stream
        )
        if self.spec.compatible:
            compatible.check_level(chosen.frame_format, rate, self.spec.label)
        if tracks and not self.holds_tracks:
            tracks.leave_out(self.spec)
            tracks = None
        with self._explained():
            self.keeps_alpha = chosen.frame_format.has_alpha or chosen.frame_format.pixel_format.has_palette
            self._watch = None if self.keeps_alpha else TransparencyWatch(frame_format, self.spec.label)
            # A pipe or a live recording cannot wait for a palette, so each of its frames gets its own.
            one_palette = (
                chosen.codec == "gif"
                and chosen.frame_format.pix_fmt == "pal8"
                and not (hurry or self.is_stream)
            )
            handed = replace(chosen.frame_format, pix_fmt="bgra") if one_palette else chosen.frame_format
            self._convert = Converter(frame_format, handed, chosen.padded)
            if isinstance(draft, DraftFile):
                draft.begin()
            if isinstance(draft, DraftSequence) and chosen.codec == "tiff" and handed.is_float:
                self._writer = FloatTiffWriter(draft, handed)
            elif isinstance(draft, DraftSequence):
                self._writer = ImageWriter(draft, chosen, rate, time_base)
            elif self.container.muxer == Y4M:
                self._writer = RawWriter(draft, handed, rate)
            elif self.container.muxer == "webp" and chosen.codec.startswith("libwebp"):
                self._writer = WebpWriter(draft, chosen, rate, time_base)
            else:
                self._muxer = Muxer(self.spec, self.container, draft, handed.aspect)
                self._writer = encoded = EncodedWriter(self._muxer, chosen, rate, time_base, tracks)
                if one_palette:
                    self._writer = PalettedWriter(encoded, Paletter(handed, draft.final.parent), time_base)

    def write(
        self,
        frame: av.VideoFrame,
        at: Fraction,
        duration: Fraction,
        captions: bytes | None = None,
        after_cut: bool = False,
    ) -> None:
        """Add a frame at an output time. The frame's own timing is overwritten."""
        assert self._writer
        if most := self.container.shown_rate:  # frames that keep their own times may come closer than that
            if at + Fraction(1, most) <= self._earliest:
                return
            at, duration = max(at, self._earliest), max(duration, Fraction(1, most))
            self._earliest = at + Fraction(1, most)
        with self._explained():
            if self._watch:
                self._watch(frame)
            frame = self._with_side_data(self._convert(frame), captions)
            frame.pts = self._last_pts = max(self._ticks(at), self._last_pts + 1)
            frame.time_base, frame.duration = self._time_base, max(round(duration / self._time_base), 1)
            # Always set, or the encoder would copy the input's key frames.
            frame.pict_type = PictureType.I if after_cut and self.encoding.marks_cuts else PictureType.NONE
            self._writer.write(frame)
        self.frames, self.length = self.frames + 1, at + duration

    def _ticks(self, time: Fraction) -> int:
        """Halves go up, so that frames two ticks apart never come closer."""
        return math.floor(time / self._time_base + Fraction(1, 2))

    def _with_side_data(self, frame: av.VideoFrame, captions: bytes | None) -> av.VideoFrame:
        """New frames have none, and an input frame's own captions may belong to another now."""
        wanted = (  # these images would also repeat an orientation that the pixels already have
            {side_data.ICC: self.encoding.frame_format.icc, "DISPLAYMATRIX": None}
            if self.encoding.codec in encoding.HOLDS_ICC
            else {}
        )
        if self.encoding.holds_captions:
            wanted[side_data.CAPTIONS] = captions
        elif captions and not self._lost_captions:
            self._lost_captions = True
            log.warning(
                "left out: closed captions, which %s cannot hold as %s", self.spec.label, self.encoding.codec
            )
        return side_data.replaced(frame, wanted)

    def finish(self, before_naming: Callable[[Path], None] | None = None) -> None:
        """Complete the output. A whole file is shown to `before_naming` while it is still a draft."""
        with self._explained():
            self._close(hurry=False, whole=True)
            if before_naming and isinstance(self.draft, DraftFile) and self.draft.path:
                before_naming(self.draft.path)
            self.draft.commit()

    def interrupt(self, hurry: bool = True) -> Path | None:
        """Close what there is, and say where it was kept."""
        if not self.frames or self._failed:
            return None
        with self._explained():
            self._close(hurry, whole=False)
            return self.draft.keep_aside()

    def _close(self, hurry: bool, whole: bool) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close(hurry, whole)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with (
                explained(f"cannot write {self.spec.label}"),
                closed_pipes(self.is_stream and bool(self._writer)),
            ):
                yield
        except BaseException:
            self._failed = True
            raise

    def __enter__(self) -> "OutputVideo":
        return self

    def __exit__(self, *problem: object) -> None:
        with suppress(av.FFmpegError, OSError):  # the first error is the one worth telling
            if self._muxer:
                self._muxer.output.close()
            elif isinstance(self._writer, RawWriter | WebpWriter):
                self._writer.abandon()
        self.draft.discard()
