"""Make small videos with known content, and read videos back."""

import threading
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import av
import numpy as np
from scipy import ndimage

SAMPLE_RATE = 48_000


@cache
def texture(seed=0, side=512, grain=2.0):
    """A random surface with detail at several scales, which tiles."""
    noise = np.random.default_rng(seed).normal(size=(3, side, side))
    surface = sum(
        ndimage.gaussian_filter(each, grain * k, mode="wrap") * k
        for each, k in zip(noise, (1, 3, 8), strict=True)
    )
    return np.clip(128 + 42 * surface / surface.std(), 28, 230)


def view(dx=0.0, dy=0.0, size=(96, 64), seed=0, grain=2.0):
    """The texture, moved right and down by any amount."""
    y, x = np.mgrid[: size[1], : size[0]]
    moved = ndimage.map_coordinates(_spline(seed, grain), [y - dy, x - dx], mode="grid-wrap", prefilter=False)
    return np.rint(moved).clip(0, 255).astype(np.uint8)


@cache
def _spline(seed, grain):
    return ndimage.spline_filter(texture(seed, grain=grain), mode="grid-wrap")


def pan(count, speed=2.0, **options):
    return [view(speed * k, **options) for k in range(count)]


def in_colour(grey):
    return np.dstack([grey, grey // 2 + 50, 230 - grey // 2])


def square_on_ground(left, top=40, side=48, ground=0.0, size=(160, 128)):
    """A textured square over a background that has moved right by `ground`."""
    image = view(ground, size=size)
    image[top : top + side, left : left + side] = view(size=(side, side), seed=1, grain=1.0)
    return image


def psnr(a, b):
    return 10 * np.log10(255**2 / max(np.mean((a.astype(float) - b) ** 2), 1e-6))


def shift_of(image, **options):
    """How far right `view` was moved to give this image, to a tenth of a pixel."""

    def misfit(dx):
        return np.std(_moved(dx, image.shape[::-1], **options)[:, 8:-8] - image[:, 8:-8].astype(np.float32))

    whole = min(range(-4, 200), key=misfit)
    return min(whole + np.arange(-9, 10) / 10, key=misfit)


@lru_cache(1000)
def _moved(dx, size, **options):
    return view(dx, size=size, **options)


def frame_of(image, pix_fmt="yuv420p"):
    """Grey images go into the luma plane as they are."""
    if image.ndim == 3:
        return av.VideoFrame.from_ndarray(image, "rgba" if image.shape[2] == 4 else "rgb24").reformat(
            format=pix_fmt
        )
    frame = av.VideoFrame.from_ndarray(image, "gray")
    frame = frame.reformat(format=pix_fmt, src_color_range="JPEG", dst_color_range="JPEG")
    frame.color_range = 0
    return frame


def luma(frame):
    plane, bits = frame.planes[0], frame.format.components[0].bits
    rows = np.frombuffer(plane, np.uint8 if bits == 8 else np.uint16).reshape(plane.height, -1)[
        :, : plane.width
    ]
    return rows if bits == 8 else rows / 2 ** (bits - 8)


def tone(seconds, beeps=None, pitch=440):
    """A steady tone, or one that sounds for a tenth of a second at each of `beeps`."""
    t = np.arange(round(seconds * SAMPLE_RATE)) / SAMPLE_RATE
    on = 1 if beeps is None else sum((start <= t) & (t < start + 0.1) for start in beeps)
    return (0.5 * np.sin(2 * np.pi * pitch * t) * on).astype(np.float32)


def add_sound(output, wave, codec="aac", start=0, **tags):
    """Add a stream, and give the function that makes its packets."""
    stream = output.add_stream(codec, SAMPLE_RATE, layout="mono")
    stream.metadata.update(tags)

    def packets():
        for at in range(0, len(wave), 1024):
            frame = av.AudioFrame.from_ndarray(wave[None, at : at + 1024], "fltp", "mono")
            frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
            frame.pts = round(start * SAMPLE_RATE) + at
            yield from stream.encode(frame)
        yield from stream.encode(None)

    return packets


def write(
    path,
    images,
    rate=10,
    codec=None,
    pix_fmt="yuv420p",
    times=None,
    options=None,
    sound=None,
    extras=None,
    **settings,
):
    """Write a video, losslessly where that is usual. `extras(output)` may add streams and packets."""
    codec = codec or {".y4m": "wrapped_avframe", ".mkv": "ffv1", ".nut": "ffv1"}.get(
        path.suffix.lower(), "libx264"
    )
    options = {"crf": "6"} if options is None and codec == "libx264" else options
    time_base = 1 / Fraction(rate) if times is None else Fraction(1, 90_000)
    with av.open(f"file:{path}", "w") as output:
        height, width = images[0].shape[:2]
        video = output.add_stream(
            codec, rate, options, width=width, height=height, pix_fmt=pix_fmt, time_base=time_base, **settings
        )
        makers = [add_sound(output, **sound)] if sound else []
        makers += extras(output) or [] if extras else []
        output.start_encoding()
        packets = []
        for number, image in enumerate(images):
            frame = frame_of(image, pix_fmt)
            frame.pts, frame.time_base = (
                number if times is None else round(times[number] / time_base),
                time_base,
            )
            for name in settings.keys() & {"colorspace", "color_range", "color_primaries", "color_trc"}:
                setattr(frame, name, settings[name])
            packets += video.encode(frame)
        packets += [*video.encode(None), *(packet for make in makers for packet in make())]
        output.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


@dataclass
class Video:
    frames: list
    times: list
    rate: Fraction
    aspect: Fraction
    codec: str

    @property
    def lumas(self):
        return [luma(frame) for frame in self.frames]

    def __len__(self):
        return len(self.frames)


def read(source):
    with av.open(
        source if hasattr(source, "read") else f"file:{source}", options={"pattern_type": "none"}
    ) as container:
        stream = container.streams.video[0]
        frames = list(container.decode(stream))
        codec = stream.codec_context.codec.canonical_name
        return Video(
            frames,
            [frame.time for frame in frames],
            stream.average_rate if container.format.name == "yuv4mpegpipe" else stream.guessed_rate,
            stream.sample_aspect_ratio or 1,
            codec,
        )


def read_sound(path, index=0):
    """A track's first channel, and the time of each sample."""
    with av.open(f"file:{path}") as container:
        frames = list(container.decode(audio=index))
    as_floats = av.AudioResampler("fltp")
    wave = np.concatenate([each.to_ndarray()[0] for frame in frames for each in as_floats.resample(frame)])
    return wave, frames[0].time + np.arange(len(wave)) / frames[0].sample_rate


def beep_times(path, index=0):
    wave, times = read_sound(path, index)
    loud = times[abs(wave) > 0.2]
    return list(loud[np.diff(loud, prepend=-9) > 0.08])


def packets_of(path, kind, index=0):
    with av.open(f"file:{path}") as container:
        return [bytes(packet) for packet in container.demux(**{kind: index}) if packet.size]


@contextmanager
def feeding(pipe, data):
    """Write to a pipe, and keep it open until the block ends."""
    thread = threading.Thread(target=lambda: (pipe.write(data), pipe.flush()))
    thread.start()
    with pipe:
        yield
        thread.join()
