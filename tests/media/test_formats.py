"""Pixel formats, colour, shape and odd inputs."""

import io
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from command import names_in, run

from pelstream.media.frame_format import FrameFormat

pytestmark = pytest.mark.slow

both_commands = pytest.mark.parametrize(
    "command", [("interpolate",), ("annotate", "--view", "original")], ids=["interpolate", "annotate"]
)
MASTERING = (
    "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    ":max-cll=1000,400:log-level=none"
)


def colours(count=4, **options):
    return [clips.in_colour(image) for image in clips.pan(count, grain=3.0, **options)]


def rgb(frame):
    return frame.to_ndarray(format="rgb24")


def tags(frame):
    return frame.colorspace, frame.color_range, frame.color_primaries, frame.color_trc


@both_commands
@pytest.mark.parametrize(
    ("pix_fmt", "matrix", "levels", "primaries", "transfer"),
    [
        ("yuv420p", 6, 1, 6, 6),
        ("yuv420p", 1, 2, 1, 1),
        ("yuv422p", 1, 1, 1, 1),
        ("yuv444p", 5, 1, 5, 1),
        ("yuv420p10le", 9, 1, 9, 18),
        ("yuv444p12le", 9, 1, 9, 16),
    ],
)
def test_depth_tags_and_brightness_are_kept(tmp_path, command, pix_fmt, matrix, levels, primaries, transfer):
    settings = {
        "colorspace": matrix,
        "color_range": levels,
        "color_primaries": primaries,
        "color_trc": transfer,
    }
    clip = clips.write(tmp_path / "in.mkv", colours(), pix_fmt=pix_fmt, **settings)
    said = run(*command, clip, tmp_path / "out.mp4", "--crf", 4).said.splitlines()
    assert ["--compatible" in line for line in said] == ([] if "420" in pix_fmt else [True])
    given, made = clips.read(clip), clips.read(tmp_path / "out.mp4")
    assert {(frame.format.name.replace("yuvj", "yuv"), tags(frame)) for frame in made.frames} == {
        (pix_fmt, (matrix, levels, primaries, transfer))
    }
    assert clips.psnr(rgb(made.frames[0]), rgb(given.frames[0])) > 40
    means = np.array([image.mean() for image in made.lumas[:4]])
    assert abs(np.diff(means, 2)).max() < 0.4


@both_commands
@pytest.mark.parametrize("words", [[], ["--codec", "libx264"], ["--codec", "libsvtav1"]])
def test_hdr_mastering_data_is_kept(tmp_path, command, words):
    settings = {"colorspace": 9, "color_primaries": 9, "color_trc": 16}
    clip = clips.write(
        tmp_path / "in.mp4",
        colours(),
        codec="libx265",
        pix_fmt="yuv420p10le",
        options={"x265-params": MASTERING},
        **settings,
    )
    assert run(*command, clip, tmp_path / "out.mkv", *words).said == ""
    given, made = (FrameFormat.of(clips.read(path).frames[0]) for path in (clip, tmp_path / "out.mkv"))
    ratios = [
        np.divide(*np.frombuffer(look.mastering, np.int32)[:20].reshape(10, 2).T) for look in (given, made)
    ]
    assert ratios[1] == pytest.approx(ratios[0], abs=1e-4)
    assert made.light_level == given.light_level


@both_commands
@pytest.mark.parametrize("siting", [b"C420jpeg", b"C420mpeg2", b"C420paldv"])
def test_chroma_siting_survives_a_trip_through_h264(clip, tmp_path, command, siting):
    clip.write_bytes(clip.read_bytes().replace(b"C420jpeg", siting, 1))
    run(*command, clip, tmp_path / "out.mp4")
    assert siting in run(*command, tmp_path / "out.mp4", "-").stdout[:80]


def test_what_an_output_cannot_hold_is_named(tmp_path):
    settings = {"colorspace": 9, "color_primaries": 9, "color_trc": 16}
    clip = clips.write(
        tmp_path / "in.mp4",
        colours(),
        codec="libx265",
        pix_fmt="yuv420p10le",
        options={"x265-params": MASTERING},
        **settings,
    )
    said = run("interpolate", clip, tmp_path / "out.y4m", "--pix-fmt", "yuv420p").said
    assert all(loss in said for loss in ("mastering", "colour tags", "bits of depth"))


@pytest.mark.parametrize("pix_fmt", ["yuv422p", "yuv444p10le", "yuv420p12le", "gray", "gray16le"])
def test_y4m_is_native_and_exact(tmp_path, pix_fmt):
    clip = clips.write(tmp_path / "in.mkv", colours(), pix_fmt=pix_fmt)
    given, made = clips.read(clip), clips.read(io.BytesIO(run("interpolate", clip, "-").stdout))
    assert made.frames[0].format.name == pix_fmt
    assert np.array_equal(made.lumas[::2], given.lumas)


@pytest.mark.parametrize(
    ("pix_fmt", "stored"),
    [("bgr0", "gbrp"), ("bgra", "bgra"), ("yuva420p", "yuva420p"), ("gbrp10le", "gbrp10le")],
)
def test_matroska_is_native(tmp_path, pix_fmt, stored):
    clip = clips.write(
        tmp_path / "in.mkv", [np.dstack([each, each[..., 0]]) for each in colours()], pix_fmt=pix_fmt
    )
    assert run("interpolate", clip, tmp_path / "out.mkv").said == ""
    given, made = clips.read(clip).frames[1], clips.read(tmp_path / "out.mkv").frames[2]
    assert made.format.name == stored
    assert clips.psnr(made.to_ndarray(format="rgba"), given.to_ndarray(format="rgba")) > 38


def save_images(folder, images, name="frame{:02d}.png", first=7):
    for number, image in enumerate(images, first):
        clips.frame_of(image, "rgb24").save(
            folder / "plain.png" if name.endswith("png") else folder / "plain.jpg"
        )
        next(folder.glob("plain.*")).rename(folder / name.format(number))


@both_commands
@pytest.mark.parametrize("size", [(96, 64), (95, 63)])
def test_rgb_into_mp4_plays_in_ordinary_players(tmp_path, command, size):
    images = colours(size=size)
    save_images(tmp_path, images)
    run(*command, tmp_path / "frame%02d.png", tmp_path / "out.mp4", "--input-fps", 12, "--crf", 4)
    made = clips.read(tmp_path / "out.mp4")
    assert (made.frames[0].format.name, tags(made.frames[0])[:2], made.rate) == (
        "yuv420p",
        (1, 1),
        3 * len(made),
    )
    assert clips.psnr(rgb(made.frames[0])[: size[1], : size[0]], images[0]) > 37


def test_png_sequences_are_exact(tmp_path):
    images = colours()
    save_images(tmp_path, images, "a [1] 5%-{}.png", first=98)
    run("interpolate", tmp_path / "a [1] 5%-%d.png", tmp_path / "new" / "%03d.png")
    assert names_in(tmp_path / "new") == [f"{k:03d}.png" for k in range(8)]
    made = [rgb(clips.read(tmp_path / "new" / f"{k:03d}.png").frames[0]) for k in range(8)]
    assert np.array_equal(made[::2], images)
    assert clips.psnr(made[3], clips.in_colour(clips.view(3, grain=3.0))) > 42


def test_jpeg_sequences_keep_their_colours_past_a_damaged_file(tmp_path):
    save_images(tmp_path, colours(5), "{}.jpg")
    (tmp_path / "9.jpg").write_bytes(b"not a picture")
    assert "9.jpg is damaged" in run("interpolate", tmp_path / "%d.jpg", tmp_path / "out%d.JPG").said
    assert len(list(tmp_path.glob("out*.JPG"))) == 10
    assert clips.psnr(*(rgb(clips.read(tmp_path / name).frames[0]) for name in ("7.jpg", "out0.JPG"))) > 38


@both_commands
def test_gif_both_ways(tmp_path, command):
    clip = clips.write(tmp_path / "in.mkv", colours(), pix_fmt="bgr0")
    run("annotate", clip, tmp_path / "in.gif", "--view", "original")
    assert run(*command, tmp_path / "in.gif", tmp_path / "out.gif").said == ""
    assert run(*command, tmp_path / "in.gif", tmp_path / "out.mp4").said == ""
    made = clips.read(tmp_path / "out.gif")
    assert made.times == pytest.approx(np.arange(len(made)) * 0.4 / len(made))
    assert clips.psnr(rgb(made.frames[0]), colours()[0]) > 38


def test_transparency_is_kept_or_its_loss_is_named(tmp_path):
    clip = clips.write(
        tmp_path / "in.mkv", [np.dstack([each, each[..., 0]]) for each in colours()], pix_fmt="bgra"
    )
    assert "transparency" in run("interpolate", clip, tmp_path / "out.mp4").said
    assert "transparency" in run("annotate", clip, tmp_path / "drawn.mkv").said
    run("interpolate", clip, tmp_path / "out.mov")
    alpha = clips.read(tmp_path / "out.mov").frames[1].to_ndarray(format="rgba")[..., 3]
    assert clips.psnr(alpha, clips.view(1, grain=3.0)) > 38


def turned(tmp_path, degrees, mirror):
    def extras(output):
        output.streams.video[0].set_display_rotation(degrees, hflip=mirror)

    upright = np.rot90(clips.view(), degrees // 90)
    return clips.write(tmp_path / "in.mp4", clips.pan(3), extras=extras), upright[
        :, ::-1
    ] if mirror else upright


@pytest.mark.parametrize(
    ("degrees", "mirror"), [(90, False), (180, False), (270, False), (0, True), (90, True), (270, True)]
)
def test_rotation_is_applied_where_there_is_no_flag_for_it(tmp_path, degrees, mirror):
    clip, upright = turned(tmp_path, degrees, mirror)
    assert clips.psnr(clips.read(io.BytesIO(run("interpolate", clip, "-").stdout)).lumas[0], upright) > 40


def test_rotation_stays_a_flag_but_overlays_and_flow_are_upright(tmp_path):
    clip, upright = turned(tmp_path, 90, False)
    run("interpolate", clip, tmp_path / "out.mp4")
    run("annotate", clip, tmp_path / "drawn.mp4", "--view", "original")
    run("flow", clip, tmp_path / "%d.npy")
    kept, drawn = clips.read(tmp_path / "out.mp4").frames[1], clips.read(tmp_path / "drawn.mp4").frames[0]
    assert (kept.rotation, kept.width, drawn.rotation) == (90, 96, 0)
    assert clips.psnr(clips.luma(drawn), upright) > 35
    assert np.median(np.load(tmp_path / "0.npy"), axis=(0, 1)) == pytest.approx((0, -2), abs=0.1)


@pytest.mark.parametrize(
    "words",
    [
        ("interpolate", "out.mp4"),
        ("interpolate", "out.mkv"),
        ("interpolate", "out.y4m"),
        ("interpolate", "out.webm"),
        ("annotate", "out.mp4"),
    ],
)
def test_non_square_pixels_display_the_same(tmp_path, words):
    clip = clips.write(tmp_path / "in.mp4", clips.pan(3), sample_aspect_ratio=Fraction(4, 3))
    run(words[0], clip, tmp_path / words[1])
    made = clips.read(tmp_path / words[1])
    assert made.frames[0].width * made.aspect / made.frames[0].height == 2


@pytest.mark.parametrize(("size", "count"), [((33, 17), 3), ((2, 2), 3), ((1, 1), 2), ((96, 64), 1)])
def test_odd_sizes_and_single_frames(tmp_path, size, count):
    clip = clips.write(tmp_path / "in.y4m", clips.pan(count, size=size))
    for words, frames in (
        (["interpolate"], 2 * count),
        (["annotate", "--view", "color", "--readout"], count),
    ):
        run(*words, clip, tmp_path / "out.mp4", "-y")
        made = clips.read(tmp_path / "out.mp4")
        assert (len(made), made.lumas[0].shape[::-1]) == (frames, size)
    assert np.array_equal(
        clips.read(io.BytesIO(run("interpolate", clip, "-").stdout)).lumas[::2], clips.read(clip).lumas
    )
    run("flow", clip, tmp_path / "%d.npy", status=int(count == 1))
    run("evaluate", clip, status=int(count == 1))


@both_commands
def test_a_size_that_changes_is_scaled_to_the_first(tmp_path, command):
    parts = (
        clips.write(tmp_path / "part.h264", clips.pan(4, size=size)).read_bytes()
        for size in ((96, 64), (48, 32))
    )
    (tmp_path / "in.h264").write_bytes(b"".join(parts))
    done = run(*command, tmp_path / "in.h264", "-")
    made = clips.read(io.BytesIO(done.stdout))
    assert "size changes to 48x32" in done.said
    assert len(made) == (16 if command == ("interpolate",) else 8)
    assert clips.psnr(made.lumas[-1], np.kron(clips.view(6, size=(48, 32)), np.ones((2, 2)))) > 28


@both_commands
def test_interlaced_video_is_deinterlaced_with_a_notice(tmp_path, command):
    images = [
        np.where(np.arange(64)[:, None] % 2, clips.view(8 * k + 4), clips.view(8 * k)) for k in range(6)
    ]
    clip = clips.write(tmp_path / "in.y4m", images)
    clip.write_bytes(clip.read_bytes().replace(b" Ip ", b" It ", 1))
    done = run(*command, clip, "-")
    made = clips.read(io.BytesIO(done.stdout)).lumas
    assert "deinterlacing" in done.said
    assert len(made) == (12 if command == ("interpolate",) else 6)
    assert clips.psnr(made[len(made) // 2], clips.view(24)) > clips.psnr(images[3], clips.view(24)) + 10


def test_dedup_flag(tmp_path):
    clip = clips.write(tmp_path / "in.mp4", [clips.view(6 * (k // 2)) for k in range(8)], rate=24)
    made = clips.read(io.BytesIO(run("interpolate", clip, "-", "--dedup").stdout)).lumas
    assert [clips.shift_of(image) for image in made] == pytest.approx(
        np.minimum(np.arange(16) * 1.5, 18), abs=0.2
    )


@pytest.mark.parametrize("name", ["a b", "é日本", "http:x", "50%", "100%d", "[a]{b}", "it's $(x);", "-dash"])
def test_names_are_just_names(tmp_path, name):
    clips.write(tmp_path / "plain.mp4", clips.pan(2)).rename(tmp_path / f"{name}.MP4")
    run("interpolate", "--", f"{name}.MP4", f"{name}.MKV", cwd=tmp_path)
    assert names_in(tmp_path) == [f"{name}.MKV", f"{name}.MP4"]
    with av.open(io.BytesIO((tmp_path / f"{name}.MKV").read_bytes())) as container:
        assert "matroska" in container.format.name
