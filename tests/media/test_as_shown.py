"""An output shows what a player showed of the input: its colours, its way up, its area and its tracks."""

import struct
import subprocess
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
import readers
from command import refused, run
from PIL import Image, ImageOps

from pelstream.media.frame_format import FrameFormat
from pelstream.media.write import hardware

pytestmark = pytest.mark.slow

YUV = 100, 90, 190
RGB = {"bt601": (197, 62, 21), "bt709": (209, 73, 18)}  # by each standard's own equations


def flat(path, width, height):
    planes = [bytes([each]) * (width * height // part) for each, part in zip(YUV, (1, 4, 4), strict=True)]
    path.write_bytes(
        f"YUV4MPEG2 W{width} H{height} F25:1 C420\n".encode() + 2 * b"".join([b"FRAME\n", *planes])
    )
    return path


@pytest.mark.parametrize(
    ("size", "resize", "tag"),
    [((320, 180), "720p", "smpte170m"), ((1280, 720), "25%", "bt709"), ((320, 180), "50%", None)],
)
def test_resized_video_is_tagged_with_what_players_assumed(tmp_path, size, resize, tag):
    run("interpolate", flat(tmp_path / "in.y4m", *size), tmp_path / "out.mp4", "--resize", resize)
    assert readers.stream(tmp_path / "out.mp4").get("color_space") == tag
    for frame in clips.read(tmp_path / "out.mp4").frames:
        assert [bytes(plane)[0] for plane in frame.planes] == pytest.approx(YUV, abs=1)


@pytest.mark.parametrize(("size", "matrix"), [((320, 180), "bt601"), ((1280, 720), "bt709")])
def test_outputs_without_tags_get_the_colours_that_players_showed(tmp_path, size, matrix):
    source, other = flat(tmp_path / "in.y4m", *size), "720p" if size[0] < 1280 else "180p"
    run("interpolate", source, tmp_path / "own" / "%d.png")
    run("interpolate", source, tmp_path / "other.y4m", "--resize", other)
    run("interpolate", tmp_path / "other.y4m", tmp_path / "other" / "%d.png")
    for folder in ("own", "other"):
        assert Image.open(tmp_path / folder / "1.png").getpixel((9, 9)) == pytest.approx(RGB[matrix], abs=3)


@pytest.mark.parametrize("turns", [(1, 3, 6, 2), (8, 1, 5, 4, 7)])
def test_photos_of_mixed_orientations_all_come_out_upright(tmp_path, turns):
    upright, undo = clips.view(size=(64, 48)), {6: 8, 8: 6}
    for number, turn in enumerate(turns):
        image = Image.fromarray(upright).convert("RGB")
        image.getexif()[274] = undo.get(turn, turn)
        stored, tags = ImageOps.exif_transpose(image), Image.Exif()
        tags[274] = turn
        stored.save(tmp_path / f"{number}.jpg", exif=tags, quality=95)
    for name, words in ("all", ()), ("late", ("--start", 0.04)):
        assert not run("interpolate", tmp_path / "%d.jpg", tmp_path / name / "%d.png", *words).said
        for path in (tmp_path / name).iterdir():
            assert clips.psnr(np.array(ImageOps.exif_transpose(Image.open(path)).convert("L")), upright) > 35


def test_imx_loses_its_blanking_and_keeps_its_aperture(tmp_path):
    image = np.pad(np.full((480, 704), 180, np.uint8), ((29, 3), (8, 8)), constant_values=16)
    source = clips.write(tmp_path / "in.mov", [image] * 2, 25, "mpeg2video", "yuv422p", codec_tag="mx3n")
    data = source.read_bytes()
    aperture = struct.pack(">I4s8i", 40, b"clap", 704, 1, 480, 1, 0, 1, 0, 1)
    at = data.index(b"mx3n") - 4 + 86  # after the fixed fields of the video's description
    data = bytearray(data[:at] + aperture + data[at:])
    for kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"mx3n"):
        size = data.index(kind) - 4
        data[size : size + 4] = (int.from_bytes(data[size : size + 4]) + len(aperture)).to_bytes(4)
    source.write_bytes(data)
    run("interpolate", source, tmp_path / "out.y4m")
    first = clips.read(tmp_path / "out.y4m").lumas[0]
    assert first.shape == (480, 704)
    assert first.min() > 140


@pytest.fixture
def tagged(tmp_path):
    plain = clips.write(
        tmp_path / "plain.mkv", clips.pan(12), codec="libx264", sound={"wave": clips.tone(1.2)}
    )
    readers.mkvmerge(plain)  # or the test is skipped
    (tmp_path / "a.srt").write_text("1\n00:00:00,100 --> 00:00:00,900\nHello\n")
    words = (
        "--language",
        "1:pt-BR",
        "--default-track-flag",
        "1:yes",
        plain,
        "--language",
        "0:zh-Hant",
        "--default-track-flag",
        "0:no",
    )
    subprocess.run(["mkvmerge", "-q", "-o", tmp_path / "in.mkv", *words, tmp_path / "a.srt"], check=True)
    return tmp_path / "in.mkv"


def made(source, name, way):
    out = source.with_name(name)
    if way != "piped":
        return out, run("interpolate", source, out, *["--resume"] * (way == "resumed")).said
    done = run("interpolate", source, "-", "--format", out.suffix)
    out.write_bytes(done.stdout)
    return out, done.said


@pytest.mark.parametrize("way", ["whole", "resumed", "piped"])
def test_language_tags_and_switches_are_kept(tagged, way):
    tracks = readers.mkvmerge(made(tagged, "out.mkv", way)[0])
    assert [each.get("language_ietf") for each in tracks[1:]] == ["pt-BR", "zh-Hant"]
    assert [each["default_track"] for each in tracks] == [True, True, False]
    assert not tracks[0].get("track_name")
    out, said = made(tagged, "out.mp4", way)
    assert [each["disposition"]["default"] for each in readers.ffprobe(out)["streams"]] == [1, 1, 0]
    assert "the language tag pt-BR" in said


def test_the_video_that_has_frames_is_taken(tmp_path):
    with av.open(tmp_path / "in.wmv", "w") as output:
        _, video = (output.add_stream("wmv1", 10, width=96, height=64) for _ in range(2))
        output.start_encoding()
        for image in (*clips.pan(6), None):
            output.mux(video.encode(None if image is None else clips.frame_of(image)))
    assert run("interpolate", tmp_path / "in.wmv", "-").stdout.count(b"FRAME\n") == 12
    assert (
        run("interpolate", "-", "-", input=(tmp_path / "in.wmv").read_bytes()).stdout.count(b"FRAME\n") == 12
    )


@pytest.mark.parametrize("name", ["in.avi", "in.mkv"])
def test_sparse_video_ends_when_its_short_last_frame_does(tmp_path, name):
    with av.open(tmp_path / name, "w") as output:
        video = output.add_stream("mjpeg", 25, width=96, height=64, pix_fmt="yuvj420p")
        for number, image in enumerate(clips.pan(12)):
            frame = clips.frame_of(image, "yuvj420p")
            frame.pts, frame.time_base = 10 * number, Fraction(1, 25)
            output.mux(video.encode(frame))
    run("interpolate", tmp_path / name, tmp_path / "out.mp4", "--fps", 50)
    assert float(readers.stream(tmp_path / "out.mp4")["duration"]) == pytest.approx(111 / 25, abs=0.001)


def test_compatible_gives_only_profiles_that_phones_list(tmp_path):
    source = clips.write(tmp_path / "in.mp4", clips.pan(5), sound={"wave": clips.tone(0.5)})
    config = bytes([0x11, 0x88])  # AAC-LC, 48 kHz, mono; the first five bits are the profile
    source.write_bytes(
        source.read_bytes().replace(b"\x05\x80\x80\x80\x05" + config, b"\x05\x80\x80\x80\x05\x09\x88")
    )
    assert readers.stream(source, "audio")["profile"] == "Main"
    said = run("interpolate", source, tmp_path / "own.mp4", "--crf", 0).said
    assert "lossless h264 and aac Main sound" in said
    for words in ("--crf", 0), ("-x", "qp=0"):
        assert (
            "lossless" in run("interpolate", source, tmp_path / "out.mp4", "--compatible", "-y", *words).said
        )
        assert [each["profile"] for each in readers.ffprobe(tmp_path / "out.mp4")["streams"]] == [
            "High",
            "LC",
        ]


@pytest.mark.parametrize("fps", [270, 280])
def test_compatible_warns_of_a_level_that_phones_lack(clip, tmp_path, fps):
    words = "--compatible", "--resize", "1280x720", "--fps", fps, "--end", 0.01
    said = run("interpolate", clip, tmp_path / "out.mp4", *words).said
    assert ("level 5.1" in said) == (readers.stream(tmp_path / "out.mp4")["level"] > 51) == (fps > 273)


@pytest.mark.parametrize(
    ("own", "handed"),
    [
        ("yuv422p10le", "p210le"),
        ("yuv420p", "p210le"),
        ("yuv444p12le", "p416le"),
        ("yuva444p10le", "ayuv64le"),
    ],
)
def test_apples_prores_is_handed_all_the_colour(own, handed):
    offered = [
        "yuv420p",
        "nv12",
        "ayuv64le",
        "uyvy422",
        "p010le",
        "nv16",
        "p210le",
        "p216le",
        "p410le",
        "p416le",
    ]
    assert hardware.pixel_format("prores_videotoolbox", FrameFormat(64, 64, own), offered) == handed


def test_a_lower_crf_is_better_on_jpegs_scale_too():
    best, usual, worst = (int(hardware.quality("mjpeg_qsv", crf)["global_quality"]) for crf in (0, 18, 51))
    assert 100 >= best > usual > 85 > worst > 0


@pytest.mark.parametrize(
    "words", [("--bitrate", "0,2 Mbps"), ("-x", "b:v=200k"), ("--bitrate", "200k", "--resume")]
)
def test_a_bit_rate_is_aimed_at(long_clip, tmp_path, words):
    run("interpolate", long_clip, tmp_path / "out.mp4", "--preset", "fast", "--end", 8, *words)
    assert int(readers.stream(tmp_path / "out.mp4")["bit_rate"]) == pytest.approx(200_000, rel=0.3)


@pytest.mark.parametrize(
    ("words", "cause", "status"),
    [
        (("out.mp4", "--bitrate", 8000), "8000k for kilobits", 2),
        (("out.mp4", "--bitrate", "8MB/s"), "could be bytes", 2),
        (("out.mp4", "--bitrate", "8M", "--crf", 20), "not both", 2),
        (("out.y4m", "--bitrate", "8M"), "no effect on rawvideo", 1),
        (("out.mp4", "-x", "c:v=libx265"), "use --codec", 1),
    ],
)
def test_a_bit_rate_that_would_mislead_is_refused(clip, tmp_path, words, cause, status):
    assert cause in refused("interpolate", clip, *words, status=status, cwd=tmp_path)
