"""Convert frames of floats. FFmpeg's scaler would clip them at 1, and knows nothing of linear light."""

import io
from dataclasses import dataclass, replace

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.media.frame_format import TRANSFER_LINEAR, TRANSFER_SRGB, FrameFormat
from pelstream.media.planes import planar_format, samples

_WHITE = 65_535


def _to_srgb(light: Array) -> Array:
    """IEC 61966-2-1."""
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** np.float32(1 / 2.4) - 0.055)


def _from_srgb(level: Array) -> Array:
    return np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** np.float32(2.4))


def _read(frame: av.VideoFrame, frame_format: FrameFormat) -> list[Array]:
    """Planes of float32, with alpha last."""
    order, bits = ">" if frame.format.is_big_endian else "<", frame_format.depth
    kind = np.dtype(f"{order}{'f' if frame_format.is_float else 'u'}{bits // 8}")
    if len(frame.planes) == (count := len(frame.format.components)):
        planes = [samples(plane, kind)[:, : frame.width] for plane in frame.planes]
    else:
        packed = samples(frame.planes[0], kind)[:, : count * frame.width]
        planes = [packed[:, at::count] for at in ((1, 2, 0, 3)[:count] if count > 2 else (0, 0, 0, 1))]
    return [plane.astype(np.float32) / (1 if frame_format.is_float else 2**bits - 1) for plane in planes]


@dataclass(frozen=True)
class Recoder:
    """Between floats and planes of float32 or integers. In linear light, colour is premultiplied by alpha."""

    before: FrameFormat
    after: FrameFormat

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        planes, after = _read(frame, self.before), self.after
        colours, alpha = (planes[:-1], planes[-1:]) if after.has_alpha else (planes, [])
        if not after.is_float:
            if self.before.transfer == TRANSFER_LINEAR:
                cover = np.where(alpha[0] > 0, alpha[0], 1) if alpha else 1
                colours = [_to_srgb((plane / cover).clip(0, 1)) for plane in colours]
            planes = [np.nan_to_num(plane).clip(0, 1) * _WHITE + 0.5 for plane in colours + alpha]
        elif after.transfer == TRANSFER_LINEAR and not self.before.is_float:
            planes = [_from_srgb(plane) * (alpha[0] if alpha else 1) for plane in colours] + alpha
        made = after.tag(av.VideoFrame(frame.width, frame.height, after.pix_fmt))
        for plane, target in zip(planes, made.planes, strict=True):
            samples(target, np.float32 if after.is_float else np.uint16)[:, : frame.width] = plane
        return made


def _whole_numbers(frame_format: FrameFormat) -> FrameFormat:
    linear = frame_format.transfer == TRANSFER_LINEAR
    return replace(
        frame_format,
        pix_fmt=planar_format(frame_format).replace("f32", "16"),
        transfer=TRANSFER_SRGB if linear else frame_format.transfer,
    )


def opening(before: FrameFormat, after: FrameFormat) -> Recoder:
    """The first step from a format of floats toward any other."""
    return Recoder(
        before, replace(before, pix_fmt=planar_format(before)) if after.is_float else _whole_numbers(before)
    )


def closing(before: FrameFormat, after: FrameFormat) -> Recoder:
    """The last step from whole numbers to planar floats. Widening 8 bits to 16 would dim white a little."""
    whole = _whole_numbers(after)
    return Recoder(
        replace(whole, pix_fmt=whole.pix_fmt.removesuffix("16le")) if before.depth == 8 else whole, after
    )


def resized(frame: av.VideoFrame, after: FrameFormat) -> av.VideoFrame:
    """Between two sizes of planar floats. A filter with no negative lobes cannot ring at highlights."""
    from PIL import Image

    made = after.tag(av.VideoFrame(after.width, after.height, after.pix_fmt))
    for plane, target in zip(_read(frame, after), made.planes, strict=True):
        image = Image.fromarray(plane).resize((after.width, after.height), Image.Resampling.BILINEAR)
        samples(target, np.float32)[:, : after.width] = image
    return made


def as_tiff(frame: av.VideoFrame, frame_format: FrameFormat) -> bytes:
    """FFmpeg's own encoder takes no floats."""
    import tifffile

    planes, file = _read(frame, frame_format), io.BytesIO()
    pixels = np.dstack([planes[2], *planes[:2], *planes[3:]]) if frame_format.is_rgb else planes[0]
    alpha = "assocalpha" if frame_format.transfer == TRANSFER_LINEAR else "unassalpha"
    kind, extra = "rgb" if frame_format.is_rgb else "minisblack", [alpha] * frame_format.has_alpha
    tifffile.imwrite(file, pixels, photometric=kind, extrasamples=extra, metadata=None, software=False)
    return file.getvalue()
