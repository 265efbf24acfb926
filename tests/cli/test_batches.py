"""Several inputs, folders of images, and help."""

import clips
import numpy as np
import pytest
from command import names_in, refused, run
from PIL import Image

pytestmark = pytest.mark.slow


def test_a_batch_keeps_names_outlives_a_bad_file_and_can_be_run_again(tmp_path):
    for name, codec in (("a.mp4", None), ("c.MKV", None), ("d.vob", "mpeg2video")):
        clips.write(tmp_path / name, clips.pan(3), 25, codec)
    (tmp_path / "b.mov").write_bytes(b"junk" * 99)
    words = "interpolate", "a.mp4", "b.mov", "c.MKV", "*.vob", "done/"
    assert "1 of 4 failed: b.mov" in run(*words, status=1, cwd=tmp_path).said
    assert names_in(tmp_path / "done") == ["a.mp4", "c.MKV", "d.mp4"]

    clips.write(tmp_path / "b.mov", clips.pan(3))
    (tmp_path / "done" / "a.mp4").write_bytes(b"precious")
    assert run(*words, cwd=tmp_path).said.count("skipped") == 3
    assert ((tmp_path / "done" / "a.mp4").read_bytes(), len(clips.read(tmp_path / "done" / "b.mov"))) == (
        b"precious",
        6,
    )
    run("interpolate", "a.mp4", "done", "-y", "--resume", cwd=tmp_path)
    assert len(clips.read(tmp_path / "done" / "a.mp4")) == 6


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["a.y4m", "sub/A.y4m", "done"], 2, "would both be written"),
        (["a.y4m", "sub/b.y4m", "sub", "-y"], 1, "also the input"),
        (["a.y4m", "sub/b.y4m", "out.mp4"], 2, "must be a folder"),
        (["a.y4m", "-", "done"], 2, "pipe"),
    ],
)
def test_a_harmful_batch_is_refused_before_it_starts(tmp_path, words, status, cause):
    (tmp_path / "sub").mkdir()
    for name in ("a.y4m", "sub/A.y4m", "sub/b.y4m"):
        clips.write(tmp_path / name, clips.pan(2))
    assert cause in refused("interpolate", *words, status=status, cwd=tmp_path)
    assert (names_in(tmp_path), names_in(tmp_path / "sub")) == (["a.y4m", "sub"], ["A.y4m", "b.y4m"])


@pytest.mark.parametrize("words", [["shots [1]"], ["shots [1]/SHOT*"], ["shots [1]/", "--resume"]])
def test_images_are_taken_in_natural_order(tmp_path, words):
    folder = tmp_path / "shots [1]"
    folder.mkdir()
    for number, name in enumerate(["shot1.png", "Shot2.PNG", "shot9.bmp", "SHOT10.png", "shot100.tif"]):
        Image.fromarray(clips.view(4 * number)).save(folder / name)
    Image.fromarray(clips.view(seed=3)).save(folder / ".shot0.png")
    (folder / "shot list.txt").write_text("notes")
    assert not run("interpolate", *words, "out.y4m", cwd=tmp_path).said
    shifts = [clips.shift_of(image) for image in clips.read(tmp_path / "out.y4m").lumas]
    assert shifts == pytest.approx(np.minimum(2 * np.arange(10), 16), abs=0.2)


def test_images_of_mixed_sizes_get_a_warning(tmp_path):
    for number, size in enumerate([(96, 64), (48, 32)]):
        Image.fromarray(clips.view(size=size)).save(tmp_path / f"{number}.png")
    assert "the size changes to 48x32" in run("interpolate", tmp_path, "-").said


def test_names_without_a_command_get_the_command_that_was_meant():
    assert refused("my clip.mp4", "out.mp4", "--fps", 60, status=2).endswith(
        "pelstream interpolate 'my clip.mp4' out.mp4 --fps 60"
    )


def test_help_is_grouped_with_the_everyday_first_and_the_papers_last():
    text = run("interpolate", "--help").stdout.decode()
    places = [
        text.index(each)
        for each in ("Arguments:", "Everyday:", "  --fps", "  --shutter", "paper's estimators:", "  --mu")
    ]
    assert places == sorted(places)
    assert "--" not in text[places[0] : places[1]]


def test_the_shell_completes_options():
    asked = {
        "_PELSTREAM_COMPLETE": "complete_bash",
        "COMP_WORDS": "pelstream interpolate --shu",
        "COMP_CWORD": "2",
    }
    assert run("--help", env=asked).stdout.split() == [b"--shutter"]
