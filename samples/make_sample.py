"""Render samples/balloons.mp4: a pan past balloons and trees, a cut, and balls bouncing at night.

Everything is drawn here from a seed, so any moment can be rendered as ground truth.
"""

import math
from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import cv2
import numpy as np

WIDTH, HEIGHT, RATE = 640, 360, 15
CUT, DURATION = 3, 5  # seconds
SCALE = 3  # drawn this much larger and averaged down, so that edges move by fractions of a pixel
W, H = WIDTH * SCALE, HEIGHT * SCALE
SAMPLE_RATE = 44_100
BOUNCE = 1.0  # seconds between a ball's landings
BALLS = ((70, 90, 245), (80, 205, 250), (190, 210, 70))  # blue, green, red, as OpenCV has it


def clouds(seed, width, height, grain):
    """Smooth noise around 0 with detail at several scales."""
    random = np.random.default_rng(seed)
    octaves = (
        cv2.resize(
            random.normal(size=(height // size + 2, width // size + 2)),
            (width, height),
            interpolation=cv2.INTER_CUBIC,
        )
        * (size / grain) ** 0.7
        for size in (grain, grain // 2, grain // 4, grain // 8)
    )
    return sum(octaves).astype(np.float32)[..., None]


def gradient(top, bottom, width):
    return np.linspace(top, bottom, H, dtype=np.float32)[:, None].repeat(width, axis=1)


def pixels(image):
    return image.clip(0, 255).astype(np.uint8)


@cache
def day_sky():
    sky = gradient((215, 150, 90), (150, 215, 255), 2 * W)
    white = (cv2.resize(clouds(1, W // 2, H, 128), (2 * W, H))[..., None] * 0.3 - 0.05).clip(0, 0.7)
    return pixels(sky + white * ((240, 245, 255) - sky))


@cache
def hills(seed, level, colour):
    x = np.arange(2 * W)
    ridge = H * (level + 0.05 * np.sin(x / 310 + seed) + 0.02 * np.sin(x / 97 + 3 * seed))
    return pixels(np.float32(colour) * (1 + 0.07 * clouds(seed, 2 * W, H, 64))), np.arange(H)[:, None] > ridge


@cache
def night():
    image = pixels(gradient((70, 25, 20), (130, 70, 95), 2 * W) * (1 + 0.06 * clouds(7, 2 * W, H, 256)))
    random = np.random.default_rng(8)
    for x, y, size in random.integers((0, 0, 2), (2 * W, H // 2, 5), (160, 3)).tolist():
        cv2.circle(image, (x, y), size, (235, 235, 255), -1)
    for left in range(0, 2 * W, 170):
        top = int(random.integers(H * 0.35, H * 0.65))
        cv2.rectangle(image, (left, top), (left + 150, H), (62, 36, 34), -1)
        for y in range(top + 25, H, 48):
            for x in range(left + 18, left + 130, 42):
                lit = (120, 205, 245) if random.random() < 0.45 else (85, 55, 50)
                cv2.rectangle(image, (x, y), (x + 22, y + 26), lit, -1)
    floor = slice(int(H * 0.88), H)
    image[floor] = pixels(np.float32((80, 70, 85)) * (1 + 0.1 * clouds(9, 2 * W, H, 64)))[floor]
    return image


def balloon(image, x, y, radius, colours):
    x, y = round(x), round(y)
    basket = round(y + 1.5 * radius)
    for side in (-1, 1):
        cv2.line(
            image, (x + side * radius // 3, y + radius), (x + side * radius // 7, basket), (50, 60, 80), 4
        )
    cv2.rectangle(
        image, (x - radius // 6, basket), (x + radius // 6, basket + radius // 4), (45, 80, 125), -1
    )
    for stripe, share in enumerate((1, 0.78, 0.5, 0.18)):
        cv2.ellipse(
            image, (x, y), (round(radius * share), round(radius * 1.15)), 0, 0, 360, colours[stripe % 2], -1
        )


def tree(image, x, height):
    cv2.rectangle(image, (x - 16, H - height // 3), (x + 16, H), (35, 50, 70), -1)
    for tier in range(5):
        base, half = H - height // 5 - tier * height // 7, height // 4 - tier * height // 26
        corners = np.array([(x - half, base), (x + half, base), (x, base - height // 3)])
        cv2.fillConvexPoly(image, corners, (45 + 5 * tier, 72 + 12 * tier, 28 + 6 * tier))


def day(t):
    def view(layer, speed):
        return layer[:, round(speed * t) :][:, :W]

    image = view(day_sky(), 40).copy()
    balloon(image, W * 0.75 - 150 * t, H * (0.5 - 0.09 * t), 70, ((190, 120, 40), (235, 240, 245)))
    for seed, level, colour, speed in (
        (2, 0.62, (165, 150, 110), 90),
        (3, 0.74, (95, 150, 90), 180),
        (4, 0.86, (60, 135, 85), 300),
    ):
        paint, shape = hills(seed, level, colour)
        np.copyto(image, view(paint, speed), where=view(shape, speed)[..., None])
    balloon(
        image, W * 0.22 + 270 * t, H * (0.4 + 0.13 * math.sin(2.4 * t)), 150, ((60, 70, 225), (120, 215, 250))
    )
    for x, height in ((900, 520), (1750, 700), (2650, 600)):
        tree(image, round(x - 480 * t), height)
    return image


def evening(t):
    image = night()[:, round(600 - 130 * t) :][:, :W].copy()
    for index, colour in enumerate(BALLS):
        phase, radius = (t / BOUNCE + index / 3) % 1, 85
        centre = (
            round(W * (0.12 + 0.24 * index) + 230 * t),
            round(H * 0.93 - radius - 4 * phase * (1 - phase) * H * 0.3),
        )
        cv2.circle(image, centre, radius, colour, -1)
        for sector in range(3):
            cv2.ellipse(image, centre, (radius, radius), 120 * sector + 110 * t, 0, 45, (240, 240, 245), -1)
    return image


def picture(t):
    """The BGR frame at `t` seconds."""
    return cv2.resize(day(t) if t < CUT else evening(t - CUT), (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)


def sound():
    """A slow arpeggio by day, then a note for each landing."""
    notes = [(step / 2, pitch) for step, pitch in enumerate((262, 330, 392, 523, 392, 330))]
    notes += [(CUT + step * BOUNCE / 3, (196, 294, 247)[step % 3]) for step in range(6)]
    t = np.arange(DURATION * SAMPLE_RATE) / SAMPLE_RATE
    wave = np.zeros_like(t)
    for start, pitch in notes:
        age = (t - start).clip(0)
        wave += 0.25 * np.sin(2 * np.pi * pitch * age) * np.exp(-5 * age) * (1 - np.exp(-300 * age))
    return wave.astype(np.float32)[None]


def main():
    with av.open(str(Path(__file__).with_name("balloons.mp4")), "w") as output:
        video = output.add_stream(
            "libx264", RATE, {"crf": "17", "preset": "slow"}, width=WIDTH, height=HEIGHT
        )
        video.colorspace = video.color_primaries = video.color_trc = video.color_range = 1  # BT.709, limited
        audio = output.add_stream("aac", SAMPLE_RATE, layout="mono", bit_rate=64_000)
        for number in range(DURATION * RATE):
            frame = av.VideoFrame.from_ndarray(picture(number / RATE), "bgr24")
            frame = frame.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG")
            frame.pts, frame.time_base = number, Fraction(1, RATE)
            output.mux(video.encode(frame))
        tune = av.AudioFrame.from_ndarray(sound(), "fltp", "mono")
        tune.sample_rate, tune.pts = SAMPLE_RATE, 0
        output.mux([*video.encode(None), *audio.encode(tune), *audio.encode(None)])


if __name__ == "__main__":
    main()
