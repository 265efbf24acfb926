"""Nothing that a file says is lost in silence."""

import io
import struct
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from command import run
from PIL import Image, ImageCms, ImageSequence

import pelstream
from pelstream import values
from pelstream.media import side_data
from pelstream.media.tracks import timecode

pytestmark = pytest.mark.slow
NTSC = Fraction(30000, 1001)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def convert(clip, name, *options):
    done = run("interpolate", clip, clip.with_name(name), "--preset", "fast", *options)
    return clip.with_name(name), done.said


def remux(source, target, shift=0):
    with av.open(str(source)) as old, av.open(str(target), "w") as new:
        streams = [new.add_stream_from_template(each) for each in old.streams]
        for packet in old.demux():
            if packet.size:
                ticks = round(shift / packet.time_base)
                packet.pts, packet.dts, packet.stream = (
                    packet.pts + ticks,
                    packet.dts + ticks,
                    streams[packet.stream.index],
                )
                new.mux(packet)
    return target


@pytest.mark.parametrize("name", ["out.mkv", "out.nut"])
def test_sound_in_packets_shorter_than_a_tick_stays_in_sync(tmp_path, name):
    def brief(output):  # as TrueHD's are
        stream = output.add_stream("pcm_s16le", clips.SAMPLE_RATE, layout="mono")

        def packets():
            for at in range(0, 3 * clips.SAMPLE_RATE, 40):
                packet = av.Packet(bytes(80))
                packet.stream, packet.time_base = stream, Fraction(1, clips.SAMPLE_RATE)
                packet.pts = packet.dts = at
                yield packet

        return [packets]

    out, _ = convert(clips.write(tmp_path / "in.mkv", clips.pan(30), extras=brief), name)
    with av.open(str(out)) as container:
        times = [packet.pts * packet.time_base for packet in container.demux(audio=0) if packet.size]
    assert float(times[-1] - clips.read(out).times[0]) == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("name", ["out.mkv", "out.ts", "out.mp4"])
def test_sound_that_an_edit_list_cut_off_stays_off(tmp_path, name):
    whole = clips.write(tmp_path / "whole.mp4", clips.pan(40), sound={"wave": clips.tone(4, [0.5, 3])})
    out, said = convert(remux(whole, tmp_path / "in.mp4", shift=-2), name)
    video, (wave, times) = clips.read(out), clips.read_sound(out)
    assert (len(video), said) == (40, "")
    assert len(wave) / clips.SAMPLE_RATE == pytest.approx(2, abs=0.04)
    assert times[0] == pytest.approx(video.times[0], abs=0.012)
    assert np.subtract(clips.beep_times(out), video.times[0]) == pytest.approx([1], abs=0.005)


def test_an_edit_list_that_outlasts_the_video_is_no_truncation(tmp_path):
    data = bytearray(clips.write(tmp_path / "in.mp4", clips.pan(10)).read_bytes())
    for box, offset in ((b"mvhd", 20), (b"tkhd", 24), (b"elst", 12)):  # each states a duration
        at = data.rindex(box) + offset
        struct.pack_into(">I", data, at, 3 * struct.unpack_from(">I", data, at)[0])
    (tmp_path / "in.mp4").write_bytes(data)
    assert convert(tmp_path / "in.mp4", "out.mkv")[1] == ""


def test_a_track_that_begins_late_is_named(tmp_path):
    def late(output):
        return [clips.add_sound(output, clips.tone(1), "ac3", start=15)]

    clip = clips.write(
        tmp_path / "in.vob",
        [clips.view()] * 750,
        25,
        "mpeg2video",
        extras=late,
        sound={"wave": clips.tone(30), "codec": "ac3"},
    )
    out, said = convert(clip, "out.mkv", "--factor", 1)
    assert len(clips.read(out)) == 750
    assert "audio track 2, which begins too late" in said


PHONE = {
    "com.apple.quicktime.location.ISO6709": "+01.0000+002.0000/",
    "com.apple.quicktime.make": "Acme",
    "title": "A day",
}


@pytest.mark.parametrize("name", ["out.mov", "out.mp4", "out.mkv", "out.ts"])
def test_a_phones_tags_are_kept_or_named(tmp_path, name):
    def tags(output):
        output.container_options["movflags"] = "use_metadata_tags"
        output.metadata.update(PHONE)

    out, said = convert(clips.write(tmp_path / "in.mov", clips.pan(3), extras=tags), name)
    with av.open(str(out)) as container:
        found = {key.lower(): value for key, value in container.metadata.items()}
    if name == "out.ts":
        assert "com.apple.quicktime.make" in said
    else:
        assert ({key: found.get(key.lower()) for key in PHONE}, said) == (PHONE, "")


@pytest.mark.parametrize(
    ("label", "rate", "later", "new_rate", "expected"),
    [
        ("01:00:00:00", 25, 0, 50, "01:00:00:00"),
        ("10:20:30:12", 25, 0, 60, "10:20:30:28"),
        ("00:01:00;02", NTSC, 0, 2 * NTSC, "00:01:00;04"),
        ("00:00:59;29", NTSC, 1 / NTSC, NTSC, "00:01:00;02"),
        ("00:09:59;29", NTSC, 1 / NTSC, 50, "00:10:00:00"),
        ("00:00:00:00", 24, -1, 48, "23:59:59:00"),
        ("00:00:00:00", 24, 0, 480, None),
    ],
)
def test_timecodes(label, rate, later, new_rate, expected):
    assert (
        timecode.converted(values.moment(label, ""), Fraction(rate), Fraction(later), Fraction(new_rate))
        == expected
    )


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("out.mov", (), "01:02:03:10"),
        ("out.mkv", ("--resume",), "01:02:03:10"),
        ("out.mp4", ("--start", 1), "01:02:04:10"),
    ],
)
def test_the_start_timecode_is_kept_at_the_new_rate(tmp_path, name, options, expected):
    clip = clips.write(
        tmp_path / "in.mov",
        clips.pan(30),
        25,
        extras=lambda output: output.metadata.update(timecode="01:02:03:05"),
    )
    out, said = convert(clip, name, *options)
    with av.open(str(out)) as container:
        assert (
            {key.lower(): value for key, value in container.streams.video[0].metadata.items()}["timecode"],
            said,
        ) == (expected, "")


def box(kind, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def with_boxes(path, *boxes):
    """Write a video, and add boxes to its sample entry."""
    data, added = bytearray(clips.write(path, clips.pan(4)).read_bytes()), b"".join(boxes)
    at = data.rindex(b"moov")
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        at = data.index(parent, at)
        (size,) = struct.unpack_from(">I", data, at - 4)
        struct.pack_into(">I", data, at - 4, size + len(added))
    data[at - 4 + size : at - 4 + size] = added
    path.write_bytes(data)
    return path


def test_a_clean_aperture_is_applied(tmp_path):
    clip = with_boxes(tmp_path / "in.mov", box(b"clap", struct.pack(">8i", 80, 1, 40, 1, 2, 1, -4, 1)))
    out, _ = convert(clip, "out.y4m")
    assert np.array_equal(clips.read(out).lumas[2], clips.read(clip).lumas[1][8:48, 10:90])


def test_matroskas_cropping_is_applied(tmp_path):
    clip = with_boxes(tmp_path / "in.mov", box(b"clap", struct.pack(">8i", 96, 1, 32, 1, 0, 1, 0, 1)))
    video = clips.read(convert(remux(clip, tmp_path / "in.mkv"), "out.mp4")[0])
    assert (video.lumas[0].shape, video.aspect) == ((32, 96), 1)


def carried(path):
    return {kind.name: bytes(data) for kind, data in clips.read(path).frames[1].side_data.items()}


SPHERE = box(
    b"sv3d",
    box(b"svhd", bytes(5)),
    box(b"proj", box(b"prhd", bytes(4), struct.pack(">3i", 90 << 16, 0, 0)), box(b"equi", bytes(20))),
)


@pytest.mark.parametrize(
    "words",
    [
        ["out.mp4"],
        ["out.mkv", "--resume"],
        ["out.webm"],
        ["out.mp4", "--codec", "libx265", "--resume"],
        ["out.mkv", "--codec", "libsvtav1"],
    ],
)
def test_projection_and_stereo_are_kept(tmp_path, words):
    clip = with_boxes(tmp_path / "in.mp4", SPHERE, box(b"st3d", bytes(4), b"\1"))
    out, said = convert(clip, *words)
    before, after = carried(clip), carried(out)
    assert (after["SPHERICAL"], after["STEREO3D"][:8], said) == (
        before["SPHERICAL"],
        before["STEREO3D"][:8],
        "",
    )
    assert clips.psnr(clips.read(out).lumas[3], clips.view(3)) > 33


@pytest.mark.parametrize(
    ("added", "name", "named"),
    [
        (SPHERE, "out.ts", "360-degree"),
        (box(b"colr", b"prof", PROFILE), "out.mkv", "ICC profile"),
        (box(b"dvcC", bytes([1, 0, 18, 13, 32]), bytes(19)), "out.mp4", "Dolby Vision"),
    ],
    ids=["projection", "icc", "dolby vision"],
)
def test_what_cannot_be_kept_is_named(tmp_path, added, name, named):
    assert named in convert(with_boxes(tmp_path / "in.mp4", added), name)[1]


def test_an_icc_profile_and_the_ambient_light_are_kept(tmp_path):
    clip = with_boxes(
        tmp_path / "in.mp4",
        box(b"colr", b"prof", PROFILE),
        box(b"amve", struct.pack(">IHH", 3140000, 15635, 16450)),
    )
    out, said = convert(clip, "out.mov")
    assert (carried(out)["ICC_PROFILE"], said) == (PROFILE, "")
    assert carried(out)["AMBIENT_VIEWING_ENVIRONMENT"] == carried(clip)["AMBIENT_VIEWING_ENVIRONMENT"]
    for suffix in ("png", "jpg"):
        convert(clip, f"%d.{suffix}")
        assert {Image.open(tmp_path / f"{number}.{suffix}").info["icc_profile"] for number in range(8)} == {
            PROFILE
        }


@pytest.mark.parametrize("name", ["out.mp4", "out.mov", "out.ts", "out.nut"])
def test_a_lone_range_tag_is_kept_or_named(tmp_path, name):
    out, said = convert(clips.write(tmp_path / "in.mkv", clips.pan(3), color_range=1), name)
    assert (clips.read(out).frames[0].color_range, "range" in said) == (
        (0, True) if name == "out.nut" else (1, False)
    )


def see_through(shift):
    return np.dstack(
        [clips.in_colour(clips.view(shift)), np.where(np.arange(96) < 40 + shift, 255, 0) + 0 * clips.view()]
    ).astype(np.uint8)


@pytest.mark.parametrize("codec", ["libvpx-vp9", "libvpx"])
@pytest.mark.parametrize("options", [(), ("--resume",)])
def test_webm_keeps_its_alpha(tmp_path, codec, options):
    settings = {"crf": "10", "b": "5M", "auto-alt-ref": "0"}
    clip = clips.write(
        tmp_path / "in.webm",
        [see_through(4 * k) for k in range(4)],
        codec=codec,
        pix_fmt="yuva420p",
        options=settings,
    )
    convert(convert(clip, "out.webm", *options)[0], "%d.png", "--factor", 1)
    alpha = np.array(Image.open(tmp_path / "3.png"))[..., 3]
    assert (alpha[:, :44].min() > 230, alpha[:, 48:].max() < 25) == (True, True)


def captioned(count):
    """Frames that each carry two letters, and padding as broadcasts do."""
    for number in range(count):
        frame = clips.frame_of(clips.view(number))
        frame = side_data.replaced(
            frame, {side_data.CAPTIONS: bytes([0xFC, 65, 32 + number]) + b"\xfa\0\0" * 19}
        )
        frame.pts, frame.time_base = number, Fraction(1, 30)
        yield frame


def letters(frames):
    """The number that each pair of letters stands for, with the time of its frame."""
    found = [(side_data.read(frame, side_data.CAPTIONS) or b"", frame.time) for frame in frames]
    return [
        (data[at + 2] - 32, time) for data, time in found for at in range(0, len(data), 3) if data[at] == 0xFC
    ]


@pytest.mark.parametrize(
    "words",
    [
        ["interpolate", "--fps", 50],
        ["interpolate", "--fps", 12],
        ["interpolate", "--codec", "libx265"],
        ["interpolate", "--fps", 50, "--segment-seconds", 0.3],
        ["annotate"],
    ],
)
def test_closed_captions_are_kept_once_each(tmp_path, words):
    with av.open(str(tmp_path / "in.mp4"), "w") as output:
        stream = output.add_stream("libx264", 30, width=96, height=64)
        for frame in [*captioned(30), None]:
            output.mux(stream.encode(frame))
    run(words[0], tmp_path / "in.mp4", tmp_path / "out.mp4", *words[1:])
    numbers, times = zip(*letters(clips.read(tmp_path / "out.mp4").frames), strict=True)
    assert numbers == tuple(range(30))
    assert times == pytest.approx(np.arange(30) / 30, abs=0.09)
    assert "closed captions" in convert(tmp_path / "in.mp4", "out.webm")[1]


@pytest.mark.parametrize(("fps", "count"), [(60, 10), (50, 12), (24, 25)])
def test_captions_come_evenly_at_the_new_rate(fps, count):
    sizes = [
        len(side_data.read(frame, side_data.CAPTIONS))
        for frame in pelstream.interpolate(captioned(30), fps=fps)
    ]
    assert sizes == [3 * count] * fps


def test_each_field_s_captions_get_a_frame_of_their_own_at_twice_the_rate():
    frames = list(captioned(4))
    data = b"\xfcAB\xfdCD\xff\x02\x21\xfeE\0" + b"\xfa\0\0" * 16
    for number, frame in enumerate(frames):
        frames[number] = side_data.replaced(frame, {side_data.CAPTIONS: data})
        frames[number].pts, frames[number].time_base = frame.pts, frame.time_base
    dealt = [side_data.read(frame, side_data.CAPTIONS) for frame in pelstream.interpolate(frames)]
    assert dealt == [b"\xfcAB\xff\x02\x21\xfeE\0" + b"\xfa\0\0" * 7, b"\xfdCD" + b"\xfa\0\0" * 9] * 4


def test_the_library_keeps_captions_once_each():
    assert [number for number, _ in letters(pelstream.interpolate(captioned(6), fps=75))] == list(range(6))


def light(shift):
    """Linear light, with a highlight far above white."""
    image = (clips.in_colour(clips.view(shift)) / 255) ** 2
    image[20:40, 30 + shift : 50 + shift] = 12.5
    return image.astype(np.float32)


@pytest.fixture(params=["float", "half"])
def exr(tmp_path, request):
    encoder = av.CodecContext.create("exr", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.options = (
        96,
        64,
        "gbrpf32le",
        {"format": request.param},
    )
    for number in range(4):
        (packet,) = encoder.encode(av.VideoFrame.from_ndarray(light(4 * number), "gbrpf32le"))
        (tmp_path / f"in{number}.exr").write_bytes(bytes(packet))
    return tmp_path / "in%d.exr"


def test_exr_keeps_values_above_white(exr):
    convert(exr, "out%d.exr")
    own, new = (clips.read(exr.with_name(f"out{number}.exr")).frames[0].to_ndarray() for number in (2, 3))
    assert own == pytest.approx(light(4), rel=1e-3)
    assert new[24:36, 40:52] == pytest.approx(12.5, rel=0.01)
    assert abs(new - light(6))[48:, 8:-8].mean() < 0.003


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_linear_light_looks_right_in_a_player(exr, name):
    out, said = convert(exr, name)
    frame = clips.read(out).frames[2]
    shown = frame.reformat(format="rgb24", src_colorspace="ITU709").to_ndarray()
    assert abs(shown - 255 * (1.055 * light(4).clip(0, 1) ** (1 / 2.4) - 0.055)).mean() < 4
    assert (frame.color_trc, "values above white" in said) == (13, True)


def test_video_becomes_linear_light_in_exr(tmp_path):
    Image.new("RGB", (32, 32), (188, 188, 188)).save(tmp_path / "0.png")
    convert(tmp_path / "%d.png", "%d.exr")
    assert clips.read(tmp_path / "1.exr").frames[0].to_ndarray() == pytest.approx(0.503, abs=0.003)


def test_animated_webp_is_read_and_written_with_its_delays_and_alpha(tmp_path):
    first, *rest = (Image.fromarray(see_through(shift)) for shift in (0, 4, 8, 16, 20, 24))
    first.save(
        tmp_path / "in.webp",
        save_all=True,
        append_images=rest,
        duration=[100, 100, 200, 100, 100, 300],
        lossless=True,
    )
    out, said = convert(tmp_path / "in.webp", "out.webp")
    edges, end = {}, 0
    with Image.open(out) as image:
        for frame in ImageSequence.Iterator(image):
            edges[end] = (np.array(frame)[32, :, 3] > 127).sum()
            end += frame.info["duration"]
        assert (end, image.info["loop"], said) == (900, 0, "")
    assert edges == {50 * number: 40 + 2 * number for number in range(13)}


def test_a_damaged_webp_is_named(tmp_path):
    data = io.BytesIO()
    Image.fromarray(see_through(0)).save(
        data, "WEBP", save_all=True, append_images=[Image.fromarray(see_through(4))]
    )
    (tmp_path / "in.webp").write_bytes(data.getvalue()[:-200])
    assert "in.webp is damaged after 0.1 s" in run("interpolate", tmp_path / "in.webp", "-").said
    (tmp_path / "in.webp").write_bytes(data.getvalue()[:200])
    assert "in.webp is damaged" in run("interpolate", tmp_path / "in.webp", "-", status=1).said
