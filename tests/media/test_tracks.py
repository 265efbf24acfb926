"""All that travels beside the video."""

from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from command import run

pytestmark = pytest.mark.slow

MS = Fraction(1, 1000)
TITLE = "Ünï: [bold]100%; $(x) 'q'"
both_commands = pytest.mark.parametrize("command", ["interpolate", "annotate"])


def png():
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 96, 64, "gray"
    return bytes(encoder.encode(clips.frame_of(clips.view(), "gray"))[0])


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    def extras(output):
        output.metadata["title"] = TITLE
        sounds = [
            clips.add_sound(output, clips.tone(3, [0.5, 2.5]), "aac", language="eng", title="Main"),
            clips.add_sound(output, clips.tone(3, pitch=660), "pcm_s16le", language="fra"),
        ]
        subtitles = output.add_mux_stream("subrip", time_base=MS)
        subtitles.metadata["language"] = "deu"
        subtitles.disposition = av.stream.Disposition.forced
        output.add_attachment("font.ttf", "font/ttf", b"glyphs")
        output.add_attachment("cover.png", "image/png", png())
        output.set_chapters(
            [
                {
                    "id": k + 1,
                    "start": 1500 * k,
                    "end": 1500 * (k + 1),
                    "time_base": MS,
                    "metadata": {"title": name},
                }
                for k, name in enumerate(("One", "Two"))
            ]
        )

        def cues():
            for start, text in ((200, "Grüße"), (2000, "Ende")):
                packet = av.Packet(text.encode())
                packet.stream, packet.time_base, packet.pts, packet.dts, packet.duration = (
                    subtitles,
                    MS,
                    start,
                    start,
                    800,
                )
                yield packet

        return [*sounds, cues]

    return clips.write(tmp_path_factory.mktemp("film") / "film.mkv", clips.pan(30), extras=extras)


def cues_of(path):
    with av.open(str(path)) as container:
        return [
            (
                float(packet.pts * packet.time_base),
                float(packet.duration * packet.time_base),
                cue.dialogue.decode(),
            )
            for packet in container.demux(subtitles=0)
            if packet.size
            for cue in packet.decode()
        ]


def expect_cues(path, expected):
    zero = clips.read(path).times[0]
    cues = cues_of(path)
    assert [text for *_, text in cues] == [text for *_, text in expected]
    assert np.array([(start - zero, length) for start, length, _ in cues]) == pytest.approx(
        np.array([each[:2] for each in expected]), abs=0.003
    )


def chapters_of(path):
    with av.open(str(path)) as container:
        return [
            (each["metadata"]["title"], round(float((each["end"] - each["start"]) * each["time_base"]), 1))
            for each in container.chapters()
        ]


@both_commands
def test_matroska_keeps_everything(film, tmp_path, command):
    out = tmp_path / "out.mkv"
    assert run(command, film, out).said == ""
    with av.open(str(out)) as container:
        streams = container.streams
        assert container.metadata["title"] == TITLE
        assert [(each.language, each.metadata.get("title")) for each in streams.audio] == [
            ("eng", "Main"),
            ("fra", None),
        ]
        assert (streams.subtitles[0].language, streams.subtitles[0].disposition) == (
            "deu",
            av.stream.Disposition.forced,
        )
        assert [(each.name, each.data) for each in streams.attachments] == [("font.ttf", b"glyphs")]
    for kind, index in (("audio", 0), ("audio", 1), ("subtitles", 0), ("video", 1)):
        assert clips.packets_of(out, kind, index) == clips.packets_of(film, kind, index)
    assert chapters_of(out) == [("One", 1.5), ("Two", 1.5)]


@both_commands
def test_mp4_converts_what_it_can_and_names_the_rest(film, tmp_path, command):
    out = tmp_path / "out.mp4"
    said = run(command, film, out).said
    assert "font.ttf" in said
    assert "pcm_s16le" in said
    with av.open(str(out)) as container:
        assert [(each.codec_context.name, each.language) for each in container.streams.audio] == [
            ("aac", "eng"),
            ("aac", "fra"),
        ]
    assert clips.packets_of(out, "video", 1) == [png()]
    assert [name for name, _ in chapters_of(out)] == ["One", "Two"]
    expect_cues(out, [(0.2, 0.8, "Grüße"), (2, 0.8, "Ende")])

    assert run(command, out, tmp_path / "back.mkv").said == ""
    expect_cues(tmp_path / "back.mkv", [(0.2, 0.8, "Grüße"), (2, 0.8, "Ende")])
    assert clips.packets_of(tmp_path / "back.mkv", "video", 1) == [png()]


@pytest.mark.parametrize(
    ("suffix", "codecs", "left_out"),
    [
        ("webm", ["opus", "opus"], ["font.ttf", "cover"]),
        ("mov", ["aac", "pcm_s16le"], ["font.ttf"]),
        ("ts", ["aac", "aac"], ["subtitle", "chapters"]),
        ("avi", ["mp3", "pcm_s16le"], ["subtitle", "chapters"]),
        ("mpg", ["mp2", "mp2"], ["subtitle"]),
        ("nut", ["aac", "pcm_s16le"], ["subtitle"]),
        ("y4m", [], ["audio track 1 (Main)", "audio track 2 (fra)", "subtitle", "chapters"]),
    ],
)
def test_other_containers(film, tmp_path, suffix, codecs, left_out):
    out = tmp_path / f"out.{suffix}"
    said = run("interpolate", film, out, "--fps", 25).said
    assert all(name in said for name in left_out)
    with av.open(str(out)) as container:
        assert [each.codec_context.codec.canonical_name for each in container.streams.audio] == codecs
    made = clips.read(out)
    assert len(made) == 75
    if codecs:
        assert np.subtract(clips.beep_times(out), made.times[0]) == pytest.approx(
            np.subtract(clips.beep_times(film), clips.read(film).times[0]),
            abs=0.06 if suffix == "avi" else 0.04,
        )


@pytest.mark.parametrize("slowdown", [1.5, 4])
def test_slow_motion_stretches_all_at_the_same_pitch(film, tmp_path, slowdown):
    out = tmp_path / "out.mkv"
    run("interpolate", film, out, "--slowdown", slowdown)
    wave, times = clips.read_sound(out, 1)
    assert times[-1] - times[0] == pytest.approx(3 * slowdown, abs=0.05)
    assert np.argmax(abs(np.fft.rfft(wave))) / len(wave) * clips.SAMPLE_RATE == pytest.approx(660, abs=5)
    wave, times = clips.read_sound(out)
    for middle in np.array([0.55, 2.55]) * slowdown:  # stretching blurs a beep's edges, not its middle
        heard = np.average(times, weights=wave**2 * (abs(times - middle) < 0.5))
        assert heard - clips.read(out).times[0] == pytest.approx(middle, abs=0.03)
    expect_cues(out, [(0.2 * slowdown, 0.8 * slowdown, "Grüße"), (2 * slowdown, 0.8 * slowdown, "Ende")])
    assert [length for _, length in chapters_of(out)] == pytest.approx([1.5 * slowdown] * 2, abs=0.06)


@both_commands
def test_a_span_clips_subtitles_and_chapters(film, tmp_path, command):
    out = tmp_path / "out.mkv"
    run(command, film, out, "--start", 2.2, "--end", 2.7)
    expect_cues(out, [(0, 0.5, "Ende")])
    assert chapters_of(out) == [("Two", 0.5)]
    assert clips.packets_of(out, "video", 1) == [png()]
    assert len(clips.read_sound(out, 1)[0]) == clips.SAMPLE_RATE // 2


@both_commands
def test_no_audio(film, tmp_path, command):
    assert run(command, film, tmp_path / "out.mkv", "--no-audio").said == ""
    with av.open(str(tmp_path / "out.mkv")) as container:
        assert (len(container.streams.audio), len(container.streams.subtitles)) == (0, 1)
