"""Outputs play as they should in other programs."""

import io
import re
import tracemalloc
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
import readers
import tifffile
from command import names_in, refused, run
from PIL import Image, ImageSequence

import pelstream
from pelstream.media.read.images import Animation

pytestmark = pytest.mark.slow

WIDE = Fraction(64, 45)


def convert(source, name, *words, **options):
    target = source.with_name(name)
    return target, run("interpolate", source, target, "--preset", "fast", *words, **options).said


def titled(output):
    output.streams.video[0].metadata["title"] = "Take 2"


@pytest.mark.parametrize("way", ["file", "resume", "pipe", "annotate"])
@pytest.mark.parametrize(("width", "shown"), [(90, "128x64"), (96, "32x15")], ids=["pixels", "ratio"])
def test_matroska_states_the_display_size(tmp_path, way, width, shown):
    images, out = clips.pan(4, size=(width, 64)), tmp_path / "out.mkv"
    source = clips.write(
        tmp_path / "in.mp4", images, sample_aspect_ratio=WIDE, sound={"wave": clips.tone(0.4)}
    )
    if way == "pipe":
        out.write_bytes(run("interpolate", source, "-", "--format", "matroska").stdout)
    elif way == "annotate":  # which makes pixels square
        run("annotate", source, out)
        shown = f"{2 * round(width * WIDE / 2)}x64"
    else:
        run("interpolate", source, out, *["--resume"] * (way == "resume"))
    video, sound = readers.mkvmerge(out)
    assert (video["display_dimensions"], "track_name" in video, sound["type"]) == (shown, False, "audio")
    assert readers.stream(out)["sample_aspect_ratio"] == ("1:1" if way == "annotate" else "64:45")
    assert len(clips.read(out)) == (4 if way == "annotate" else 8)


def test_a_track_s_title_outlives_the_display_size(tmp_path):
    source = clips.write(
        tmp_path / "in.mkv", clips.pan(3), codec="libx264", sample_aspect_ratio=WIDE, extras=titled
    )
    assert readers.mkvmerge(convert(source, "out.mkv")[0])[0]["track_name"] == "Take 2"


def delays(path):
    with Image.open(path) as image:
        return [frame.convert("RGB") and frame.info["duration"] for frame in ImageSequence.Iterator(image)]


@pytest.mark.parametrize(
    ("words", "least"),
    [
        (["interpolate", "out.gif"], 20),
        (["interpolate", "out.gif", "--fps", 240], 20),
        (["annotate", "out.gif"], 20),
        (["interpolate", "out.webp"], 11),
        (["interpolate", "out.apng"], 11),
    ],
)
def test_animations_keep_to_rates_that_browsers_honour(tmp_path, words, least):
    clips.write(tmp_path / "in.y4m", clips.pan(30), 60)
    assert "keeping to that" in run(words[0], "in.y4m", *words[1:], cwd=tmp_path).said
    shown = delays(tmp_path / words[1])
    assert (min(shown) >= least, sum(shown)) == (True, pytest.approx(500, abs=20))


def test_an_apng_that_loops_plays_for_ever(clip):
    loops = [
        Image.open(convert(clip, f"{n}.apng", *words)[0]).info["loop"]
        for n, words in enumerate([["--loop"], []])
    ]
    assert loops == [0, 1]


@pytest.mark.parametrize(("name", "size"), [("out.m2ts", 192), ("out.MTS", 192), ("out.ts", 188)])
def test_transport_streams_have_their_own_packets_and_sound_that_is_found(tmp_path, name, size):
    source = clips.write(tmp_path / "in.mp4", clips.pan(20), sound={"wave": clips.tone(2)})
    out = convert(source, name)[0]
    assert set(out.read_bytes()[size - 188 :: size]) == {0x47}
    assert [track["type"] for track in readers.mkvmerge(out)] == ["video", "audio"]


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p10le", "gray", "bgr0"])
@pytest.mark.parametrize("size", [(95, 63), (95, 64), (96, 63)])
def test_an_odd_edge_is_repeated(tmp_path, pix_fmt, size):
    image = np.tile(np.linspace(60, 220, size[0]).astype(np.uint8), (size[1], 1))
    source = clips.write(tmp_path / "in.mkv", [image] * 2, pix_fmt=pix_fmt)
    made = (
        clips.read(convert(source, "out.mkv", "--codec", "libx264", "--pix-fmt", "yuv420p")[0])
        .lumas[0]
        .astype(int)
    )
    assert made.shape == (64, 96)
    assert max(abs(made[:, -2:] - made[:, -3:-2]).max(), abs(made[-2:] - made[-3]).max()) <= 6


@pytest.mark.parametrize(
    ("name", "words", "stored"),
    [
        ("out.mov", ["--codec", "prores_ks", "-x", "profile=4444"], ("4444", "yuv444p12le")),
        ("out.mov", ["--codec", "prores", "-x", "profile=4444XQ"], ("XQ", "yuv444p12le")),
        ("out.mov", ["--codec", "prores_ks", "-x", "profile=lt"], ("LT", "yuv422p10le")),
        ("out.mov", ["--codec", "dnxhd", "-x", "profile=dnxhr_hq"], ("DNXHR HQ", "yuv422p")),
        ("out.mov", ["--codec", "dnxhd", "-x", "profile=dnxhr_444"], ("DNXHR 444", "yuv444p10le")),
        ("out.mov", ["--codec", "dnxhd"], ("DNXHR HQX", "yuv422p10le")),
        ("out.mp4", ["--codec", "libx264", "-x", "profile=main"], ("Main", "yuv420p")),
        ("out.mp4", ["--codec", "libx265", "-x", "profile=main10"], ("Main 10", "yuv420p10le")),
        ("out.webm", ["-x", "profile=0"], ("Profile 0", "yuv420p")),
    ],
)
def test_the_profile_decides_the_pixel_format(tmp_path, name, words, stored):
    source = clips.write(tmp_path / "in.mkv", clips.pan(2, size=(256, 128)), 25, pix_fmt="yuv422p10le")
    video = readers.stream(convert(source, name, *words)[0])
    assert (video["profile"], video["pix_fmt"]) == stored


def test_a_pixel_format_that_the_profile_lacks_is_named(clip, tmp_path):
    words = "--codec", "prores_ks", "-x", "profile=4444", "--pix-fmt", "yuv422p10le"
    assert "it takes yuv444p10le" in refused("interpolate", clip, tmp_path / "out.mov", *words)


@pytest.mark.parametrize(("size", "rate", "codec"), [((256, 128), 25, "dnxhd"), ((96, 64), 23, "h264")])
def test_mxf_holds_picture_and_sound(tmp_path, size, rate, codec):
    source = clips.write(
        tmp_path / "in.mp4", clips.pan(rate, size=size), rate, sound={"wave": clips.tone(1, [0.5])}
    )
    out = convert(source, "out.mxf")[0]
    assert (readers.stream(out)["codec_name"], readers.stream(out, "audio")["codec_name"]) == (
        codec,
        "pcm_s24le",
    )
    assert (len(clips.read(out)), clips.beep_times(out)) == (2 * rate, [pytest.approx(0.5, abs=0.03)])


def test_dpx_scans_come_back_bit_for_bit(tmp_path):
    source = clips.write(tmp_path / "in.mkv", list(map(clips.in_colour, clips.pan(3))), pix_fmt="gbrp10le")
    convert(source, "%d.dpx")
    assert readers.stream(tmp_path / "5.dpx")["pix_fmt"] == "gbrp10le"
    own, made = clips.read(source).frames[1], clips.read(tmp_path / "2.dpx").frames[0]
    assert np.array_equal(own.to_ndarray(), made.to_ndarray())


def test_float_tiff_stays_float(tmp_path):
    images = [clips.in_colour(image).astype(np.float32) / 50 for image in clips.pan(3)]
    for number, image in enumerate(images):
        tifffile.imwrite(tmp_path / f"in{number}.tif", image, photometric="rgb")
    assert convert(tmp_path / "in%d.tif", "out%d.tif")[1] == ""
    assert np.array_equal(tifffile.imread(tmp_path / "out2.tif"), images[1])
    assert np.array_equal(clips.read(tmp_path / "out2.tif").frames[0].to_ndarray(), images[1])


def with_channels(path, layout):
    """Each channel beeps at a time of its own."""
    count = av.AudioLayout(layout).nb_channels
    waves = np.stack([clips.tone(1, [0.05 + 0.05 * k], 100) for k in range(count)], axis=1)

    def extras(output):
        stream = output.add_stream("pcm_s16le", clips.SAMPLE_RATE, layout=layout)
        frame = av.AudioFrame.from_ndarray((waves * 30_000).astype(np.int16).reshape(1, -1), "s16", layout)
        frame.sample_rate, frame.pts = clips.SAMPLE_RATE, 0
        return [lambda: [*stream.encode(frame), *stream.encode(None)]]

    return clips.write(path, clips.pan(10), extras=extras)


def first_beeps(path):
    """By channel; None for a silent one."""
    with av.open(str(path)) as container:
        packed = av.AudioResampler("flt")
        frames = [each for frame in container.decode(audio=0) for each in packed.resample(frame)]
    loud = abs(np.concatenate([frame.to_ndarray().reshape(frame.samples, -1) for frame in frames])) > 0.2
    return [np.argmax(each) / clips.SAMPLE_RATE if each.any() else None for each in loud.T]


@pytest.mark.parametrize(
    ("layout", "name", "sources", "told"),
    [
        ("quad", "out.mp4", range(4), ""),
        ("3.0", "out.mp4", range(3), ""),
        ("5.1(side)", "out.webm", range(6), ""),
        ("quad", "out.webm", range(4), ""),
        ("2.1", "out.webm", [0, 1, None, 2, None, None], "storing it as 5.1"),
        ("hexadecagonal", "out.mp4", range(16), ""),
        ("hexadecagonal", "out.webm", range(16), "keeping its 16 channels"),
        ("9 channels", "out.mp4", range(8), "keeping only the first"),
    ],
)
def test_sound_that_is_encoded_again_keeps_its_channels_or_says_so(tmp_path, layout, name, sources, told):
    out, said = convert(with_channels(tmp_path / "in.mov", layout), name, "--slowdown", 2)
    assert first_beeps(out) == [
        None if k is None else pytest.approx(0.1 + 0.1 * k, abs=0.04) for k in sources
    ]
    assert told in said
    assert ("warning" in said) == bool(told)
    if layout in ("quad", "3.0"):
        assert readers.stream(out, "audio")["channel_layout"] == layout


def test_a_mix_to_fewer_channels_is_named(tmp_path):
    assert "mixing it to stereo" in convert(with_channels(tmp_path / "in.mov", "quad"), "out.mpg")[1]


def test_a_file_of_skipped_frames_keeps_its_rate_and_length(tmp_path):
    ticks = [*np.cumsum(np.resize([0, 6, 8, 7, 7, 5, 6, 8], 12)) + np.arange(12) // 8 * 5, 89]
    with av.open(str(tmp_path / "in.avi"), "w") as output:
        stream = output.add_stream("mjpeg", 15, width=96, height=64, pix_fmt="yuvj420p")
        for tick in ticks:
            frame = clips.frame_of(clips.view(tick / 3), "yuvj420p")
            frame.pts, frame.time_base = int(tick), Fraction(1, 15)
            output.mux(stream.encode(frame))
    video = readers.stream(convert(tmp_path / "in.avi", "out.mp4")[0])
    assert (video["r_frame_rate"], float(video["duration"])) == ("30/1", 6)


@pytest.mark.parametrize("words", [["out.mp4"], ["out.mp4", "--resume"], ["out.mov"]])
@pytest.mark.parametrize("others", [{}, {"com.android.version": "14"}])
def test_android_s_place_is_where_android_looks(tmp_path, words, others):
    place = "+48.8577+002.2950+035.000/"

    def extras(output):
        output.metadata.update(location=place, **others)
        output.container_options["movflags"] = "use_metadata_tags"

    out = convert(clips.write(tmp_path / "in.mp4", clips.pan(3), extras=extras), *words)[0]
    assert len(re.findall(rb"\xa9xyz....\+48.8577\+002.2950\+0?35.0+/", out.read_bytes(), re.DOTALL)) == 1
    assert readers.ffprobe(out)["format"]["tags"]["location"].startswith("+48.8577+002.2950+")
    assert (readers.stream(out)["tags"]["handler_name"], len(clips.read(out))) == ("VideoHandler", 6)


def test_two_frames_of_hevc_have_sound_times(tmp_path):
    out = convert(clips.write(tmp_path / "in.y4m", clips.pan(1)), "out.mp4", "--codec", "libx265")[0]
    assert [each["dts_time"] for each in readers.ffprobe(out, "packet")["packets"]] == [
        "0.000000",
        "0.050000",
    ]


def noise(count):
    random = np.random.default_rng(0)
    return [random.integers(0, 256, (128, 128, 3), np.uint8) for _ in range(count)]


def test_a_webp_reaches_the_disk_as_it_is_made_and_is_read_in_pieces(tmp_path):
    source, sizes = clips.write(tmp_path / "in.mkv", noise(100), pix_fmt="bgr0"), []

    def look(done, total):
        sizes.append(sum(path.stat().st_size for path in tmp_path.glob(".pelstream-*")))

    pelstream.interpolate_file(source, tmp_path / "out.webp", factor=1, progress=look)
    whole = (tmp_path / "out.webp").stat().st_size
    assert sizes[50] > 0.4 * whole
    frames = Animation(str(tmp_path / "out.webp")).frames()
    next(frames)
    tracemalloc.start()
    try:
        assert sum(1 for _ in frames) == 99
        assert tracemalloc.get_traced_memory()[1] < whole / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("minimize_size", [False, True])
def test_a_webp_is_drawn_as_libwebp_draws_it(tmp_path, minimize_size):
    images = [np.zeros((64, 96, 4), np.uint8) for _ in range(6)]
    for k, image in enumerate(images):
        image[10:30, 9 * k :][:, :21], image[40:50, 5:70] = (250, 9 * k, 9, 255), (9, 9, 250, 255)
    first, *rest = map(Image.fromarray, images)
    first.save(
        tmp_path / "in.webp",
        save_all=True,
        append_images=rest,
        lossless=True,
        minimize_size=minimize_size,
        duration=100,
    )
    piped = run(
        "interpolate", tmp_path / "in.webp", "-", "--format", "webp", "--factor", 1, "-x", "lossless=1"
    ).stdout
    with Image.open(io.BytesIO(piped)) as made:
        drawn = [np.asarray(frame) for frame in ImageSequence.Iterator(made)]
    assert np.array_equal([each * (each[..., 3:] > 0) for each in drawn], images)


@pytest.mark.parametrize("name", ["0.png", "%d.png"])
@pytest.mark.parametrize("size", [(20_000, 8), (13_000, 13_000)])
def test_an_image_past_the_limit_is_told_the_limit(tmp_path, name, size):
    Image.new("1", size).save(tmp_path / "0.png")
    assert "the limit is 16384 pixels a side" in refused("interpolate", tmp_path / name, "-")


@pytest.mark.parametrize("name", ["in.mp4", "in.y4m", "in.ts", "in.264", "in.m2v", "0.png", "%d.png", "-"])
def test_raw_options_are_refused_on_what_is_not_raw(tmp_path, name):
    Image.fromarray(clips.view()).save(tmp_path / "0.png")
    piped = clips.write(tmp_path / "in.mkv", clips.pan(3)).read_bytes()
    if name.startswith("in"):
        clips.write(tmp_path / name, clips.pan(3), 25, "mpeg2video" if name == "in.m2v" else None)
    said = refused("interpolate", name, "out.mp4", "--size", "32x16", status=2, cwd=tmp_path, input=piped)
    assert "--resize" in said
    assert "out.mp4" not in names_in(tmp_path)


@pytest.mark.parametrize("name", ["frames.bin", "-"])
def test_raw_video_may_have_any_name(tmp_path, name):
    (tmp_path / "frames.bin").write_bytes(data := np.array(clips.pan(3)).tobytes())
    words = "interpolate", name, "-", "--input-pix-fmt", "gray"
    done = run(*words, "--size", "96 X 64", cwd=tmp_path, input=data)
    assert np.array_equal(clips.read(io.BytesIO(done.stdout)).lumas[::2], clips.pan(3))
    assert "--size too" in refused(*words, status=2, cwd=tmp_path, input=data)
