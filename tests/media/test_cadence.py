"""The true rate of motion: timestamps, fields, pulldown and repeated frames."""

import io
import itertools
import subprocess
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from command import finish, refused, run, start

import pelstream
from pelstream.media.read import survey
from pelstream.media.specs import InputSpec
from pelstream.timing import rate

FILM, VIDEO = Fraction(24000, 1001), Fraction(30000, 1001)
ROWS = np.arange(64)[:, None] % 2


def wobbling(rate, count, seed=0):
    times = (np.arange(count) + np.random.default_rng(seed).uniform(-0.13, 0.13, count)) / float(rate)
    return np.delete(times, [9, 40, 41, 42]) - times[0]


def in_ms(times):
    return np.round(np.array(times, float), 3)


TIMES = {
    "sparse at first": (np.r_[np.arange(0, 9, 0.2), 9 + np.arange(200) / 50], [5], 50),
    "sparse at last": (np.r_[np.arange(120) / 60, 2 + np.arange(200) / 7.5], [], 60),
    "a short burst": (np.r_[np.arange(20) / 60, 1 + np.arange(200) / 30], [], 30),
    "a wrong header": (in_ms(np.arange(60) / 25), [1000, 1000], 25),
    "a slightly wrong header": (in_ms(np.arange(300) / VIDEO), [30, 30], VIDEO),
    "two frames": (in_ms([0, 1 / VIDEO]), [VIDEO], VIDEO),
    "an odd rate": (np.arange(50) / 12.5, [1000], Fraction(25, 2)),
    "a poor clock": (np.arange(900) * 57 / 1709, [Fraction(1709, 57)], VIDEO),
    "most frames skipped": (np.cumsum(np.resize([6, 8, 7, 7, 8, 6, 5], 45)) / 15, [15], 15),
    "slow and uneven": (np.cumsum(np.resize([0.21, 0.26, 0.24, 0.29], 45)), [], 4),
    "a time-lapse": (np.arange(9) * 4.0, [], Fraction(1, 4)),
    "wobble": (wobbling(30, 90), [31, Fraction(2831, 100)], 30),
    "wobble at 60": (wobbling(60, 200, 1), [], 60),
    "long wobble at 29.97": (wobbling(VIDEO, 900, 2), [30], VIDEO),
    "every seventh frame dropped": (np.delete(np.arange(140), np.s_[::7]) / 24, [], 24),
    "a network's bursts": (np.arange(91) // 3 / 10 + np.arange(91) % 3 / 1000, [], 30),
    "hundredths of a second": (np.round(np.arange(60) / 30, 2), [Fraction(100, 3)], 30),
    "pulldown": (in_ms(np.arange(60) * 5 // 2 / (2 * VIDEO)), [VIDEO], FILM),
    "pulldown at 60": (np.arange(60) * 5 // 2 / 60, [30], 24),
}


@pytest.mark.parametrize("name", TIMES)
def test_the_rate_is_judged_by_timestamps(name):
    times, stated, expected = TIMES[name]
    assert rate.judge(np.diff(times), list(map(Fraction, stated))).rate == expected


def made(*words, **options):
    done = run("interpolate", *words[:1], "-", "--preset", "fast", *words[1:], **options)
    return clips.read(io.BytesIO(done.stdout)), done.said


def steps(video, count):
    return np.diff([clips.shift_of(image) for image in video.lumas[:count]])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts"])
def test_a_file_is_judged_by_all_of_it(tmp_path, name, monkeypatch):
    times = np.r_[np.arange(60) / 10, 6 + np.arange(300) / 50]
    clip = clips.write(
        tmp_path / name, [clips.view(size=(32, 32))] * 360, times=times, options={"g": "10"}, codec="libx264"
    )
    assert made(clip)[0].rate == 100
    monkeypatch.setattr(survey, "WHOLE_BYTES", 0)  # as for a file too large to read twice
    assert rate.judge(survey.frame_steps(InputSpec(str(clip))), []).rate == 50


@pytest.mark.slow
def test_timestamps_outrank_a_header_in_a_pipe_too(tmp_path):
    clip = clips.write(tmp_path / "in.mkv", clips.pan(20), rate=1000, times=np.arange(20) / 30)
    for video, _ in (made(clip), made("-", input=clip.read_bytes())):
        assert (video.rate, len(video)) == (60, 40)


def write_fields(path, positions, rate, order="t"):
    """A Y4M file whose fields show the texture at these positions, in order of time."""
    early, late = (ROWS, 1 - ROWS) if order == "b" else (1 - ROWS, ROWS)
    images = [
        (early * clips.view(a) + late * clips.view(b)).astype(np.uint8)
        for a, b in zip(positions[::2], positions[1::2], strict=True)
    ]
    return flagged(clips.write(path, images, rate), order)


def flagged(path, order):
    header, rest = path.read_bytes().split(b"\n", 1)
    words = [f"I{order}".encode() if word.startswith(b"I") else word for word in header.split()]
    path.write_bytes(b" ".join(words) + b"\n" + rest)
    return path


def pulled_down(count, phase=0):
    """For each field, how far the film has moved, at three pixels a frame."""
    numbers = (np.arange(2 * count) + 2 * phase) * 2 // 5
    return 3 * (numbers - numbers[0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in.mkv", "in.ts"])
@pytest.mark.parametrize("first", [0, 1], ids=["two fields first", "three fields first"])
def test_soft_pulldown_gives_film_in_even_steps(tmp_path, name, first):
    times = [(k * 5 + first) // 2 / (2 * VIDEO) for k in range(24)]
    clip = clips.write(tmp_path / name, clips.pan(24, 3), VIDEO, "libx264", times=times)
    for video, _ in (made(clip), made("-", input=clip.read_bytes())):
        assert (video.rate, len(video)) == (2 * FILM, 48)
        assert np.array_equal(video.lumas[::2], clips.read(clip).lumas)
        assert steps(video, 12) == pytest.approx(1.5, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "phase"), [("t", 0), ("t", 2), ("b", 3)])
def test_hard_telecine_gives_the_films_frames(tmp_path, order, phase):
    clip = write_fields(tmp_path / "in.y4m", pulled_down(30, phase), VIDEO, order)
    for video, said in (made(clip), made("-", input=clip.read_bytes())):
        assert "telecined" in said
        assert (video.rate, len(video)) == (2 * FILM, 48)
        assert steps(video, 44)[2:] == pytest.approx(1.5, abs=0.15)
        assert np.array_equal(video.lumas[20], clips.view(round(clips.shift_of(video.lumas[20]))))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "flag", "scan"),
    [("t", "t", "auto"), ("b", "b", "auto"), ("b", "t", "auto"), ("b", "p", "interlaced"), ("t", "p", "tff")],
)
def test_each_field_is_a_picture(tmp_path, order, flag, scan):
    positions = np.cumsum([0, *[2, 2, 3] * 9])  # which no interpolation would guess
    video, _ = made(flagged(write_fields(tmp_path / "in.y4m", positions, 25, order), flag), "--scan", scan)
    assert (video.rate, len(video)) == (50, 28)
    assert steps(video, 28) == pytest.approx(np.diff(positions), abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("scan", ["auto", "progressive"])
def test_whole_frames_that_are_flagged_as_interlaced_stay_whole(tmp_path, scan):
    video, said = made(flagged(clips.write(tmp_path / "in.y4m", clips.pan(12, 4), 25), "t"), "--scan", scan)
    assert np.array_equal(video.lumas[::2], clips.pan(12, 4))
    assert steps(video, 22) == pytest.approx(2, abs=0.15)
    assert not said


@pytest.mark.slow
def test_telecine_that_is_not_flagged_can_be_named(tmp_path):
    clip = flagged(write_fields(tmp_path / "in.y4m", pulled_down(20), VIDEO), "p")
    assert steps(made(clip, "--scan", "telecined")[0], 28) == pytest.approx(1.5, abs=0.15)
    assert "unknown scan" in refused("interpolate", clip, "-", "--scan", "combed", status=2)


def with_repeats(holds, count, noise=2.0):
    """A pan of three pixels a picture. Each is held for some frames, which have noise of their own."""
    numbers = np.repeat(np.arange(count), list(itertools.islice(itertools.cycle(holds), count)))
    random = np.random.default_rng(0)
    return [
        (clips.view(3 * k) + random.normal(0, noise, (64, 96))).clip(0, 255).astype(np.uint8) for k in numbers
    ]


def deduped(images, rate):
    frames = pelstream.interpolate(
        map(clips.frame_of, images), factor=1, input_fps=rate, dedup=True, preset="fast"
    )
    return np.diff([clips.shift_of(clips.luma(frame)) for frame in frames])


@pytest.mark.parametrize(
    ("holds", "rate"),
    [
        ((1, 1, 1, 2), 30),
        ((1, 2, 1, 1, 1), 30),
        ((2, 3), 60),
        ((2, 3, 2, 3, 2), 60),
        ((2,), 24),
        ((3, 2, 2), 24),
    ],
)
def test_dedup_spaces_a_cadence_evenly_under_noise(holds, rate):
    images = with_repeats(holds, 20)
    found = deduped(images, rate)
    assert len(found) + 1 == len(images)
    assert found[:-4] == pytest.approx(3 / np.mean(holds), abs=0.15)


def test_dedup_follows_a_cadence_that_an_edit_shifts():
    found = deduped(with_repeats((1, 1, 1, 2) * 4 + (1, 2) + (1, 1, 1, 2) * 4, 34), 30)[:-3]
    assert np.r_[found[:12], found[-12:]] == pytest.approx(2.4, abs=0.25)
    assert found == pytest.approx(2.4, abs=0.45)


def test_dedup_keeps_the_times_of_a_frame_that_was_dropped_by_chance():
    images = clips.pan(24, 3)
    images[11] = images[10]
    assert deduped(images, 30) == pytest.approx(3, abs=0.15)


def test_dedup_keeps_a_small_thing_that_moves_between_large_changes():
    images = [clips.view(6 * (k // 2)) for k in range(12)]
    for image in images[1::2]:
        image[30:36, 40:46] += 40
    frames = pelstream.interpolate(map(clips.frame_of, images), factor=1, input_fps=24, dedup=True)
    assert np.array_equal([clips.luma(frame) for frame in frames], images)


@pytest.mark.parametrize(
    ("holds", "suggested"), [((1, 1, 1, 2), True), ((2,), True), ((1,), False), ((1,) * 20 + (9,), False)]
)
def test_a_notice_suggests_dedup(holds, suggested, caplog):
    caplog.set_level("INFO", "pelstream")
    list(pelstream.interpolate(map(clips.frame_of, with_repeats(holds, 30)), factor=1, input_fps=30))
    assert ("--animation" in caplog.text) == suggested


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["soft pulldown", "telecine", "fields", "repeats"])
def test_segments_agree_with_a_single_pass(tmp_path, kind):
    if kind == "soft pulldown":
        clip = clips.write(
            tmp_path / "in.mkv", clips.pan(90, 3), VIDEO, times=np.arange(90) * 5 // 2 / float(2 * VIDEO)
        )
    elif kind == "repeats":
        clip = clips.write(tmp_path / "in.mkv", with_repeats((1, 1, 2, 1), 200), 30)
    else:
        clip = write_fields(
            tmp_path / "in.y4m", pulled_down(100, 1) if kind == "telecine" else np.arange(200) * 2, VIDEO
        )
    options = "--preset", "fast", "--fps", 50, *["--dedup"] * (kind == "repeats")
    run("interpolate", clip, tmp_path / "one.y4m", *options)
    run("interpolate", clip, tmp_path / "parts.y4m", *options, "--segment-seconds", 1.1)
    one, parts = (clips.read(tmp_path / name).lumas for name in ("one.y4m", "parts.y4m"))
    assert min(clips.psnr(a, b) for a, b in zip(one, parts, strict=True)) > 45


@pytest.mark.slow
def test_a_telecined_pipe_flows_before_it_ends(tmp_path):
    clip = write_fields(tmp_path / "in.y4m", pulled_down(40), VIDEO)
    process = start(
        "interpolate", "-", "-", "--preset", "fast", stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    data = clip.read_bytes()
    with clips.feeding(process.stdin, data):
        assert process.stdout.read(len(data)).count(b"FRAME\n") >= 40
    process.stdout.read()
    assert finish(process)[0] == 0


def test_the_library_finds_fields_too(tmp_path):
    with av.open(str(write_fields(tmp_path / "in.y4m", pulled_down(25), VIDEO))) as container:
        frames = list(pelstream.interpolate(container.decode(video=0), preset="fast"))
    assert (len(frames), frames[0].time_base) == (40, 1 / (2 * FILM))
