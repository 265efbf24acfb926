"""Options meet on every kind of input. Each frame shows its number, by how far its picture has panned."""

from fractions import Fraction

import clips
import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from PIL import Image

import pelstream

COUNT, RATE, SPEED = 75, 25, 2
GRAIN = np.random.default_rng(0).integers(0, 5, (COUNT, 64, 96), np.uint8)  # no new frame can have it
IMAGES = [*np.array(clips.pan(COUNT, SPEED)) + GRAIN]
PLACES = np.arange(0, COUNT, 1 / 8)  # in frames
VIEWS = np.float32([clips.view(SPEED * each)[24:40, 16:-16].ravel() for each in PLACES])
WOBBLE = np.append(0, np.random.default_rng(1).uniform(-0.15, 0.15, COUNT - 1))
B_FRAMES = {"g": "10", "bf": "2", "flags": "+qscale", "global_quality": "236"}
KINDS = {
    "sound.mkv": {"sound": {"wave": clips.tone(COUNT / RATE), "codec": "flac"}},
    "b-frames.avi": {"codec": "mpeg4", "options": B_FRAMES},
    "h264.avi": {"options": {"g": "10", "crf": "6"}},
    "dvd.mpg": {"codec": "mpeg2video", "options": B_FRAMES},
    "broadcast.ts": {"options": {"g": "10", "crf": "6"}},
    "wobble.mp4": {"options": {"g": "10", "crf": "6"}, "times": (np.arange(COUNT) + WOBBLE) / RATE},
    "%03d.png": None,
}


@pytest.fixture(scope="module", params=KINDS)
def source(request, tmp_path_factory):
    """An input, and its frames as they decode."""
    path = tmp_path_factory.mktemp("kinds") / request.param
    if KINDS[path.name]:
        return path, np.array(clips.read(clips.write(path, IMAGES, RATE, **KINDS[path.name])).lumas)
    for number, image in enumerate(IMAGES):
        Image.fromarray(image).save(str(path) % number)
    return path, np.array(IMAGES)


def number_shown(picture):
    return PLACES[np.argmin(np.square(VIEWS - picture[24:40, 16:-16].ravel()).sum(1))]


@st.composite
def jobs(draw):
    def maybe(strategy):
        return draw(st.none() | strategy)

    start, end = maybe(st.integers(1, 55)), None
    if draw(st.booleans()):
        end = draw(st.integers((start or 0) + 12, COUNT - 4))
    near = st.sampled_from([start or 10, (end or 60) - 1]).flatmap(lambda at: st.integers(max(at - 4, 1), at))
    first, ending = maybe(near | st.integers(1, COUNT - 7)), maybe(st.sampled_from(["loop", "end_on_last"]))
    bad = None if first is None else range(first, min(first + draw(st.integers(1, 5)), COUNT - 1))
    cut = maybe(st.integers(2, COUNT - 2).filter(lambda at: not bad or not bad.start <= at <= bad.stop))
    return {
        "start": start,
        "end": end,
        "replace": bad and [bad],
        "cuts": cut and [cut],
        "factor": maybe(st.integers(1, 3)),
        "slowdown": maybe(st.just(2)),
        "segment_seconds": maybe(st.just(1)),
    } | ({ending: True} if ending else {})


@pytest.mark.slow
@settings(max_examples=25, phases=[Phase.explicit, Phase.generate])  # shrinking would take minutes
@given(job=jobs())
@example(job={"start": 50, "replace": [range(60, 61)]})
@example(job={"segment_seconds": 1, "replace": [range(60, 61)], "cuts": [68]})
@example(job={"start": 35, "end": 60, "loop": True, "replace": [range(35, 45)]})
@example(job={"start": 35, "end": 60, "loop": True, "replace": [range(57, 63)], "factor": 2})
@example(job={"start": 17, "loop": True, "replace": [range(13, 17)]})
def test_every_frame_is_in_its_place(source, tmp_path_factory, job):
    (path, real), out = source, tmp_path_factory.mktemp("out") / "out.mkv"
    start, end, slowdown = job.get("start") or 0, job.get("end") or COUNT, job.get("slowdown") or 1
    (bad,), (cut,) = job.get("replace") or [()], job.get("cuts") or [None]
    factor = job.get("factor") or (1 if bad or slowdown > 1 else 2)
    times = {name: Fraction(job[name], RATE) for name in ("start", "end") if job.get(name)}
    pelstream.interpolate_file(path, out, codec="ffv1", preset="fast", **job | times)

    made, each = clips.read(out), factor * slowdown
    wobbles = path.name == "wobble.mp4" and not (bad and each == 1)
    stops_early = job.get("end_on_last") and end == COUNT
    assert abs(len(made) - ((end - start - 1) * each + 1 if stops_early else (end - start) * each)) <= wobbles
    assert made.times == pytest.approx([k / (RATE * factor) for k in range(len(made))], abs=1e-3)
    good = [number for number in range(start + 1, end - 1) if number not in bad]
    first_sure, last_sure = good[0], good[-1]  # paths beside a loop's seam bend toward its jump
    for tick, picture in enumerate(made.lumas):
        number, step = divmod(start * each + tick, each)
        is_held = number + 1 == cut or (number + 1 == COUNT and not job.get("loop"))
        at_a_jump = number + 1 == cut or (job.get("loop") and not first_sure <= number < last_sure)
        if not wobbles and number not in bad and (not step or (is_held and number + 1 != end)):
            assert np.array_equal(picture, real[number]), number
        elif not (at_a_jump or is_held or (wobbles and number == cut)):
            assert number not in bad or not np.array_equal(picture, real[number]), number
            assert number_shown(picture) == pytest.approx(number + step / each, abs=0.25)
    if path.name == "sound.mkv":
        wave, _ = clips.read_sound(out)
        assert len(wave) / clips.SAMPLE_RATE == pytest.approx((end - start) * slowdown / RATE, abs=0.03)
