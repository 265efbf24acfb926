"""The VapourSynth filter, in this process."""

import gc
import random
from fractions import Fraction

import pytest

vs = pytest.importorskip("vapoursynth", reason="VapourSynth needs Python 3.12")

import clips
import numpy as np
from hosts import clip_of, planes_of

import pelstream
from pelstream.synthesis.picture import Picture

interpolate = pelstream.vapoursynth.interpolate
slow = pytest.mark.slow


def scene(t, kind=vs.YUV420P8, size=(104, 64)):
    """Each plane is a texture of its own. Floats reach beyond black and white."""
    kind, planes = vs.core.get_video_format(kind), []
    for index in range(kind.num_planes):
        plane = clips.view(8 * t, size=size, seed=index, grain=4.0 if index else 2.0) / 255
        if index:
            plane = plane[:: 1 << kind.subsampling_h, :: 1 << kind.subsampling_w]
        if kind.sample_type == vs.INTEGER:
            planes.append(np.rint(plane * (2**kind.bits_per_sample - 1)))
        else:
            planes.append(plane - 0.5 if index and kind.color_family == vs.YUV else 1.6 * plane - 0.3)
    return planes


def pan(count, kind=vs.YUV420P8, **options):
    return clip_of([scene(t, kind) for t in range(count)], kind, **options)


def same(one, other):
    return all(map(np.array_equal, planes_of(one), planes_of(other)))


@pytest.mark.parametrize(
    "name",
    [
        *["GRAY8", "YUV420P8", "YUV422P8", "YUV444P8", "YUV411P8", "YUV410P8", "YUV440P8", "RGB24"],
        *(
            pytest.param(name, marks=slow)
            for name in ("GRAY16", "YUV420P10", "RGB48", "GRAYS", "RGBS", "RGBH", "YUV420PS", "YUV444PH")
        ),
    ],
)
def test_every_format_moves_and_keeps_its_originals(name):
    kind = getattr(vs, name)
    source = pan(5, kind)
    made = interpolate(source)
    assert (made.format.name, made.width, len(made), made.fps) == (source.format.name, 104, 10, 20)
    assert same(made.get_frame(4), source.get_frame(2))
    assert same(made.get_frame(9), source.get_frame(4))
    for plane, truth in zip(planes_of(made.get_frame(5)), scene(2.5, kind), strict=True):
        assert np.std(plane - truth) < 0.05 * np.std(truth)
        assert abs(np.mean(plane - truth)) < 0.01 * np.std(truth)


@pytest.mark.parametrize(
    ("options", "rate", "length", "step"),
    [
        ({"factor": 3}, 30, 18, Fraction(1, 3)),
        ({"fps": 25}, 25, 15, Fraction(2, 5)),
        ({"fps": 4}, 4, 3, Fraction(5, 2)),
        ({"slowdown": 4}, 10, 24, Fraction(1, 4)),
        ({"fps": 59.94, "input_fps": 23.976023}, Fraction(60000, 1001), 15, Fraction(2, 5)),
    ],
)
def test_frames_are_where_their_times_say(options, rate, length, step):
    made = interpolate(pan(6, vs.GRAY8), **options)
    assert (made.fps, len(made)) == (rate, length)
    for number, frame in enumerate(made.frames()):
        assert Fraction(frame.props["_DurationDen"], frame.props["_DurationNum"]) == rate
        assert clips.shift_of(planes_of(frame)[0]) == pytest.approx(8 * min(number * step, 5), abs=0.25)


def test_properties_are_the_earlier_frames_and_times_are_new():
    source = pan(4, props=lambda n: {"_Matrix": 9, "Title": "ü $x", "Number": n, "_AbsoluteTime": 5 + n / 10})
    found = [dict(frame.props) for frame in interpolate(source, slowdown=2).frames()]
    assert [each["Number"] for each in found] == [0, 0, 1, 1, 2, 2, 3, 3]
    assert {(each["_Matrix"], each["Title"]) for each in found} == {(9, "ü $x")}
    assert [each["_AbsoluteTime"] for each in found] == pytest.approx(10 + np.arange(8) / 10)


@pytest.mark.parametrize(
    ("name", "marked", "flagged"), [("_SceneChangeNext", 2, 8), ("_SceneChangePrev", 3, 9)]
)
def test_a_marked_cut_is_held_and_marked_once(name, marked, flagged):
    source = pan(6, props=lambda n: {name: int(n == marked)})
    frames = list(interpolate(source, factor=3).frames())
    assert [n for n in range(15) if n % 3 and same(frames[n], source.get_frame(n // 3))] == [7, 8]
    assert [n for n, frame in enumerate(frames) if frame.props[name]] == [flagged]


def test_order_and_threads_change_nothing():
    source = pan(12)
    in_order = list(interpolate(source, fps=25).frames())
    made, order = interpolate(source, fps=25), random.Random(1).sample(range(30), 30)
    for number, pending in [(number, made.get_frame_async(number)) for number in order]:
        assert same(pending.result(), in_order[number])


def test_nothing_is_read_until_asked_and_then_only_what_is_near():
    asked = []
    made = interpolate(clip_of([scene(0)] * 10_000, asked=asked))
    assert asked == []
    made.get_frame(9001)
    assert sorted(asked) == list(range(4495, 4504))


def test_pictures_do_not_pile_up():
    def held():
        gc.collect()
        return sum(type(each) is Picture for each in gc.get_objects())

    before, images = held(), [scene(t) for t in range(4)]
    made = interpolate(clip_of(images * 100), preset="fast")
    assert sum(1 for _ in made.frames()) == 800
    assert held() - before < 40 + 6 * vs.core.num_threads


@pytest.mark.parametrize("length", [1, 2, 3])
def test_the_shortest_clips_keep_their_duration(length):
    source = pan(length)
    frames = list(interpolate(source).frames())
    assert len(frames) == 2 * length
    assert same(frames[-1], source.get_frame(length - 1))


def test_what_cannot_be_done_says_what_to_pass():
    clip = pan(2)
    for unfit, advice in [
        (vs.core.std.Splice([clip, pan(2, vs.GRAY8)], mismatch=True), "resize.Bicubic"),
        (vs.core.std.Splice([clip, clip.std.Crop(left=8)], mismatch=True), "resize.Bicubic"),
        (clip.std.BlankClip(fpsnum=0), "pass input_fps"),
        (clip.std.BlankClip(format=vs.GRAY32), "8 to 16 bits"),
        ("in.mp4", "VideoNode"),
    ]:
        with pytest.raises(pelstream.PelstreamError, match=advice):
            interpolate(unfit)
    with pytest.raises(ValueError, match="not both"):
        interpolate(clip, factor=2, fps=60)


@pytest.mark.parametrize(("fps", "slowdown"), [(25, 1), (4, 1), (20, 2)])
def test_frames_of_a_clip_with_no_fixed_rate_keep_their_durations(fps, slowdown):
    images = [[image] for image in clips.pan(10)]
    source = clip_of(
        images, vs.GRAY8, props=lambda n: {"_DurationNum": 1, "_DurationDen": 10 if n < 5 else 40}
    )
    unknown = source.std.BlankClip(fpsnum=0).std.FrameEval(lambda n: source)
    made = interpolate(unknown, fps=fps, input_fps=10, slowdown=slowdown, preset="fast")
    durations = [
        Fraction(frame.props["_DurationNum"], frame.props["_DurationDen"]) for frame in made.frames()
    ]
    assert (durations[0], durations[-1]) == (Fraction(1, fps), Fraction(1, 4 * fps))
    assert sum(durations) == slowdown * (Fraction(5, 10) + Fraction(5, 40))


def test_the_fallback_shows_the_nearer_frame_where_motion_is_lost():
    scenes = [scene(t) for t in range(4)]
    for planes in scenes[2:]:
        planes[0][16:48, 30:70] = 255
    source = clip_of(scenes, vs.YUV420P8)
    blend, nearest = (
        planes_of(interpolate(source, factor=5, fallback=each).get_frame(7))[0][24:40, 42:58]
        for each in ("blend", "nearest")
    )
    assert clips.psnr(nearest, scene(1.4)[0][24:40, 42:58]) > max(
        clips.psnr(blend, scene(1.4)[0][24:40, 42:58]), 25
    )
