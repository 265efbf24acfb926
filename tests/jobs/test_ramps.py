"""--speed and --ease, measured by a pan's steps and the position of beeps."""

import io
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from command import refused, run
from hypothesis import given
from hypothesis import strategies as st

from pelstream.timing.ramp import Part, Ramp

PARTS = "--speed", "0:01-0:02=0.25", "--speed", "3-5=4"  # 6 s become 1 + 4 + 1 + 0.5 + 1
BEEPS = 0.4, 1.5, 2.5, 5.5


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    def chapters(output):
        spans = enumerate([(0, 3), (3, 6)], 1)
        output.set_chapters(
            [{"id": n, "start": a, "end": b, "time_base": Fraction(1), "metadata": {}} for n, (a, b) in spans]
        )

    sound = {"wave": clips.tone(6, BEEPS), "codec": "flac"}
    return clips.write(
        tmp_path_factory.mktemp("ramp") / "in.mkv", clips.pan(60, 3), sound=sound, extras=chapters
    )


def steps_of(video):
    return np.diff([clips.shift_of(image) for image in video.lumas])


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--segment-seconds", 1.3)])
def test_without_easing_lengths_are_exact_and_all_tracks_follow(film, tmp_path, options):
    run("interpolate", film, out := tmp_path / "out.mkv", *PARTS, "--ease", 0, "--codec", "ffv1", *options)
    video, (wave, _) = clips.read(out), clips.read_sound(out)
    assert (video.rate, len(video)) == (10, 75)
    assert steps_of(video) == pytest.approx(np.repeat([3, 0.75, 3, 12, 3], [10, 40, 10, 5, 9]), abs=0.15)
    assert len(wave) / clips.SAMPLE_RATE == pytest.approx(7.5, abs=0.002)
    assert np.abs(np.subtract(clips.beep_times(out), [0.4, 3, 5.5, 7]) / [1, 4, 1, 1]).max() < 0.016
    with av.open(str(out)) as container:
        assert [each["end"] * each["time_base"] for each in container.chapters()] == [6, 7.5]


@pytest.mark.slow
def test_a_glide_has_no_jump_and_keeps_sound_with_its_picture(film, tmp_path):
    run(
        "interpolate", film, out := tmp_path / "out.mkv", *PARTS, "--fps", 30, "--codec", "ffv1", "--end", 2.9
    )
    video = clips.read(out)
    shifts = np.array([clips.shift_of(image) for image in video.lumas])
    assert abs(np.diff(shifts, 2)).max() < 0.31  # unglided, it is 0.75
    assert np.interp(clips.beep_times(out), video.times, shifts / 30) == pytest.approx(BEEPS[:3], abs=0.016)


@pytest.mark.slow
def test_sound_keeps_its_pitch_and_never_clicks(tmp_path):
    clip = clips.write(
        tmp_path / "in.mkv", clips.pan(60, 0), sound={"wave": clips.tone(6), "codec": "pcm_s16le"}
    )
    run("interpolate", clip, tmp_path / "out.mkv", *PARTS, "--slowdown", 1.5)
    wave = clips.read_sound(tmp_path / "out.mkv")[0][2000:-2000]
    pieces = wave[: len(wave) // 4800 * 4800].reshape(-1, 4800)
    assert set(10 * abs(np.fft.rfft(pieces)).argmax(1)) == {440}
    assert abs(np.diff(wave, 2)).max() < 1.2 * 0.5 * (2 * np.pi * 440 / clips.SAMPLE_RATE) ** 2
    assert pieces.std(1) == pytest.approx(0.5 / 2**0.5, rel=0.02)


@pytest.mark.slow
def test_subtitles_follow_and_pipes_work(tmp_path):
    (tmp_path / "in.srt").write_text("1\n00:00:01,500 --> 00:00:02,500\nHello\n")
    with av.open(str(tmp_path / "in.srt")) as text:

        def subtitles(output):
            stream, cue = output.add_stream_from_template(text.streams[0]), next(text.demux())
            cue.stream = stream
            return [lambda: [cue]]

        clip = clips.write(tmp_path / "in.mkv", clips.pan(60), extras=subtitles)
    done = run("interpolate", "-", "-", "--format", "matroska", *PARTS, "--ease", 0, input=clip.read_bytes())
    with av.open(io.BytesIO(done.stdout)) as container:
        cue = next(container.demux(subtitles=0))
        assert (cue.pts * cue.time_base, cue.duration * cue.time_base) == (3, 2.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--speed", "1-3=2", "--speed", "2-4=2"], "overlap"),
        (["--speed", "3-1=2"], "reversed"),
        (["--speed", "7-8=2"], "out of range"),
        (["--speed", "5-9=2"], "out of range"),
        (["--speed", "1-2=2", "--start", "3"], "out of range"),
        (["--speed", "1-2=0"], "positive"),
        (["--speed", "1-2"], "FROM-TO=X"),
        (["--speed", "1-2=2", "--ease", "-1"], "--ease"),
        (["--ease", "1"], "needs --speed"),
        (["--shutter", "400"], "--shutter"),
    ],
)
def test_senseless_parts_are_bad_usage(film, words, cause):
    assert cause in refused("interpolate", film, "-", *words, status=2)


@given(
    st.lists(st.fractions(0, 20, max_denominator=30), min_size=2, max_size=6, unique=True).map(sorted),
    st.lists(st.sampled_from([Fraction(1, 1000), Fraction(1, 4), Fraction(1), Fraction(1000)]), min_size=5),
    st.fractions(0, 9, max_denominator=10),
    st.sampled_from([None, Fraction(20)]),
)
def test_a_ramp_rises_and_can_be_undone(edges, speeds, ease, length):
    ramp = Ramp.of(list(map(Part, edges, edges[1:], speeds)), ease, Fraction(5), length)
    times = [Fraction(k, 3) for k in range(90)]
    played = list(map(ramp, times))
    assert played == sorted(set(played))
    assert list(map(ramp.inverse, played)) == times
