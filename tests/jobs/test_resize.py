import io
from fractions import Fraction

import clips
import numpy as np
import pytest
import tifffile
from command import refused, run

import pelstream
from pelstream.synthesis.interpolator import Interpolator

pytestmark = pytest.mark.slow


def turned(output):
    output.streams.video[0].set_display_rotation(90)


@pytest.mark.parametrize("way", [[], ["--resume"]], ids=["whole", "resumed"])
@pytest.mark.parametrize(
    ("settings", "size", "stored"),
    [
        ({}, "50%", (48, 32)),
        ({}, "128p", (192, 128)),
        ({}, "60x100", (60, 100)),
        ({"extras": turned}, "32P", (48, 32)),
        ({"extras": turned}, "40x60", (60, 40)),
        ({"sample_aspect_ratio": Fraction(3, 2)}, "48p", (108, 48)),
        ({"sample_aspect_ratio": Fraction(3, 2), "extras": turned}, "50%", (72, 32)),
    ],
)
def test_sizes_are_those_of_the_picture_as_it_is_shown(tmp_path, settings, size, stored, way):
    source = clips.write(tmp_path / "in.mp4", clips.pan(3), **settings)
    assert run("interpolate", source, tmp_path / "out.mp4", "--resize", size, *way).said == ""
    made, own = clips.read(tmp_path / "out.mp4"), clips.read(source).frames[1]
    assert (made.lumas[0].shape[::-1], made.aspect, made.frames[0].rotation) == (stored, 1, own.rotation)
    assert clips.psnr(made.lumas[2], clips.luma(own.reformat(*stored, interpolation="BICUBIC"))) > 33


@pytest.mark.parametrize(("size", "painted"), [("50%", (48, 32)), ("200%", (96, 64)), ((48, 128), (48, 64))])
def test_frames_are_shrunk_first_and_enlarged_last(clip, tmp_path, monkeypatch, size, painted):
    seen, paint = set(), Interpolator.paint

    def watched(self, interval, *rest):
        seen.add((interval.picture.layout.width, interval.picture.layout.height))
        return paint(self, interval, *rest)

    monkeypatch.setattr(Interpolator, "paint", watched)
    pelstream.interpolate_file(clip, tmp_path / "out.y4m", resize=size)
    assert seen == {painted}


def test_a_turn_is_applied_where_the_output_has_no_flag(tmp_path):
    source = clips.write(tmp_path / "in.mp4", clips.pan(3), extras=turned)
    assert clips.read(io.BytesIO(run("interpolate", source, "-", "--resize", "32p").stdout)).lumas[
        0
    ].shape == (48, 32)


@pytest.mark.parametrize("size", ["50%", "200%"])
def test_floats_keep_values_above_white(tmp_path, size):
    for number in range(2):
        tifffile.imwrite(tmp_path / f"in{number}.tif", np.full((32, 32, 3), 7, np.float32), photometric="rgb")
    run("interpolate", "in%d.tif", "out%d.tif", "--resize", size, cwd=tmp_path)
    assert tifffile.imread(tmp_path / "out1.tif") == pytest.approx(7)


def test_a_size_that_is_unclear_or_too_large_is_named(clip):
    assert "could be a height" in refused("interpolate", clip, "-", "--resize", 720, status=2)
    assert "the limit" in refused("interpolate", clip, "-", "--resize", "16000p")
