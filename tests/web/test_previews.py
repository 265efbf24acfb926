"""Facts, thumbnails and previews are true to the input and to the render."""

import subprocess
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from command import run
from PIL import Image
from served import of_kind, serving

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("videos")
    shots = [clips.view(2 * k, seed=k // 35) for k in range(60)]
    clips.write(folder / "in.mp4", shots, options={"crf": "6", "g": "20"})
    with serving(folder) as served:
        yield served


def facts_of(site, source, **options):
    return {
        key: value
        for message in of_kind(site.follow("facts", source=source, options=options), "facts")
        for key, value in message.items()
    }


def preview(site, source="in.mp4", at=0, **options):
    messages = list(site.follow("preview", source=source, at=at, options=options))
    assert messages[-1].keys() == {"kind", "size"}, messages[-1]
    afters = []
    for message in messages:
        if message["kind"] == "before":
            before = message
        elif message["kind"] == "after":
            afters.append({"image": before["image"], "before": before} | message)
    return afters, of_kind(messages, "numbers")[0]["numbers"]


def converted(site, name, *flags):
    try:
        subprocess.run(["ffmpeg", "-v", "error", "-i", "in.mp4", *flags, name], cwd=site.folder, check=True)
    except FileNotFoundError:
        pytest.skip("ffmpeg makes this input")
    return name


def test_plain_video_has_nothing_to_notice(site):
    facts = facts_of(site, "in.mp4")
    assert [facts[key] for key in ("width", "height", "rate", "seconds")] == [96, 64, 10, 6]
    assert [facts[key] for key in ("fields", "hdr", "repeats")] == [None, None, False]


def test_repeats_are_noticed(site):
    clips.write(site.folder / "twos.mkv", [clips.view(4 * (k // 2)) for k in range(60)], 24)
    assert facts_of(site, "twos.mkv")["repeats"]


def test_fields_are_noticed(site):
    woven = converted(
        site, "woven.ts", "-vf", "setpts=N/50/TB,interlace", "-r", "25", "-flags", "+ildct", "-q", "2"
    )
    assert facts_of(site, woven)["fields"] == "interlaced"
    assert facts_of(site, woven, scan="progressive")["fields"] is None
    pulled = "setpts=N*1001/24000/TB,fps=24000/1001,telecine,setfield=tff"
    facts = facts_of(site, converted(site, "film.ts", "-vf", pulled, "-flags", "+ildct", "-q", "2"))
    assert (facts["fields"], round(facts["rate"], 3)) == ("telecined", 23.976)


def test_hdr_is_noticed_and_tone_mapped(site):
    white = np.full((64, 96), 143, np.uint8)  # the reference white of PQ
    tags = {"color_trc": 16, "color_primaries": 9, "colorspace": 9}
    clips.write(site.folder / "hdr.mkv", [white] * 3, pix_fmt="yuv420p10le", **tags)
    assert facts_of(site, "hdr.mkv")["hdr"] == "PQ"
    assert preview(site, "hdr.mkv")[0][0]["image"].mean() > 210


def test_thumbnails_span_the_video(site):
    clips.write(site.folder / "rising.mp4", [np.full((64, 96), 16 + k, np.uint8) for k in range(219)])
    lights = [
        each["image"].mean() for each in of_kind(site.follow("thumbnails", source="rising.mp4"), "thumbnail")
    ]
    assert lights == pytest.approx((np.arange(12) + 0.5) * 255 / 12, abs=4)


def test_a_preview_shows_the_render_s_frames_beside_the_input_s(site):
    afters, numbers = preview(site, at="0:03", fps="30", start="5")
    run("interpolate", "in.mp4", "out.y4m", "--fps", 30, cwd=site.folder)
    made, given = (
        [frame.to_ndarray(format="rgb24") for frame in clips.read(site.folder / name).frames]
        for name in ("out.y4m", "in.mp4")
    )
    assert numbers == list(range(30, 50)) and len(afters) == 60
    for k, after in enumerate(afters):
        assert clips.psnr(after["image"], made[90 + k]) > 38
        assert clips.psnr(after["before"]["image"], given[30 + k // 3]) > 38
    assert [k for k, after in enumerate(afters) if after["cut"]] == [15]
    assert [k for k, after in enumerate(afters) if not after["new"]] == sorted({*range(0, 60, 3), 13, 14})


def test_a_cut_before_the_preview_is_not_marked_in_it(site):
    assert not any(after["cut"] for after in preview(site, at=3.7)[0])


@pytest.mark.parametrize("at", [0, 4.5, 5.5, 5.99])
@pytest.mark.parametrize("around", [False, True])
def test_a_preview_holds_the_place_that_was_asked_for(site, at, around):
    asked = {"at": at, "around": around, "options": {"fps": "60", "slowdown": "8"}}
    excerpt = next(each for each in site.follow("preview", source="in.mp4", **asked) if "times" in each)
    assert excerpt["at"] in excerpt["times"] and excerpt["at"] == pytest.approx(at, abs=1 / 480)
    assert len(excerpt["times"]) == 480


def test_a_preview_past_the_end_shows_the_last_two_seconds(site):
    assert preview(site, at=99)[1] == list(range(40, 60))


def test_video_that_begins_after_its_sound(site):
    times = [3 + k / 10 for k in range(30)]
    clips.write(site.folder / "late.mkv", clips.pan(30), times=times, sound={"wave": clips.tone(6)})
    assert facts_of(site, "late.mkv")["seconds"] == pytest.approx(6, abs=0.1)
    assert preview(site, "late.mkv")[1][:20] == list(range(20))


def test_very_slow_motion_gets_a_shorter_part(site):
    afters, numbers = preview(site, slowdown="100", preset="fast")
    assert (len(afters), numbers) == (480, [0, 1, 2, 3, 4])


@pytest.mark.parametrize(("matrix", "full"), [(1, False), (5, False), (1, True)])
def test_colours_are_true(site, matrix, full):
    name, (red, blue) = f"colour-{matrix}-{full}.mkv", {1: (0.2126, 0.0722), 5: (0.299, 0.114)}[matrix]
    rgb = np.array([200, 60, 40])
    luma = rgb @ [red, 1 - red - blue, blue]
    chroma = (rgb[2] - luma) / (2 - 2 * blue), (rgb[0] - luma) / (2 - 2 * red)
    yuv = [
        luma if full else 16 + luma * 219 / 255,
        *(128 + each * (1 if full else 224 / 255) for each in chroma),
    ]
    with av.open(str(site.folder / name), "w") as output:
        tags = {"colorspace": matrix, "color_range": 1 + full}
        stream = output.add_stream("ffv1", 10, width=32, height=32, pix_fmt="yuv444p", **tags)
        planes = np.rint(yuv).astype(np.uint8)[:, None, None] * np.ones((32, 32), np.uint8)
        for _ in range(2):
            output.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv444p")))
        output.mux(stream.encode(None))
    assert preview(site, name)[0][0]["image"][16, 16] == pytest.approx(rgb, abs=4)


def test_inputs_that_no_browser_plays(site):
    images = [Image.fromarray(clips.in_colour(each)) for each in clips.pan(5, size=(95, 63))]
    (site.folder / "stills").mkdir()
    for number, image in enumerate(images):
        image.save(site.folder / f"stills/{number}.tif")
    for name in "moving.gif", "moving.webp":
        images[0].save(site.folder / name, save_all=True, append_images=images[1:], duration=100)
    clips.write(site.folder / "bare.264", clips.pan(5))
    clips.write(site.folder / "wide.mov", clips.pan(5), sample_aspect_ratio=Fraction(2))
    (site.folder / "raw.yuv").write_bytes(
        b"".join(clips.frame_of(each).to_ndarray().tobytes() for each in clips.pan(5))
    )
    listed = {each["path"] for folder in ("", "stills") for each in site.ask("listing", folder=folder)}
    widths = {
        "stills": 95,
        "moving.gif": 95,
        "moving.webp": 95,
        "bare.264": 96,
        "wide.mov": 192,
        "raw.yuv": 96,
    }
    for name, width in widths.items():
        options = {"size": "96x64"} if name == "raw.yuv" else {}
        afters, numbers = preview(site, name, **options)
        assert name in listed and numbers == [0, 1, 2, 3, 4] and sum(each["new"] for each in afters) == 4, (
            name
        )
        assert afters[1]["image"].shape[1] == facts_of(site, name, **options)["width"] == width
        assert len(of_kind(site.follow("thumbnails", source=name, options=options), "thumbnail")) == 12


def test_a_newer_preview_stops_an_older_one(site, long_clip):
    (site.folder / "long.mp4").write_bytes(long_clip.read_bytes())
    older = site.follow(
        "preview", source="long.mp4", options={"factor": "24", "preset": "best", "resize": "4k"}
    )
    next(each for each in older if each["kind"] == "after")
    assert len(preview(site)[0]) == 40
    rest = list(older)
    assert rest[-1]["stopped"] and not of_kind(rest, "whole")
