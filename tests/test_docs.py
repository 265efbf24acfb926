import re
import shutil
from types import SimpleNamespace

import clips
import pytest
from command import ROOT, need_opencv

import pelstream

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text(), re.DOTALL)


@pytest.mark.parametrize(
    ("example", "printed"),
    list(
        zip(
            EXAMPLES[:4],
            ["30 of 60\n60 of 60\n", "(360, 640, 3) uint8 40\n", "300 frames\n", "a new shot at 3.0\n"],
            strict=True,
        )
    ),
    ids=["files", "arrays", "frames", "flow"],
)
def test_the_library_examples_run(example, printed, capsys, monkeypatch, tmp_path):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    assert capsys.readouterr().out == printed


@pytest.fixture
def after(monkeypatch):
    """The names that an example about the motion leaves."""
    monkeypatch.chdir(ROOT)

    def run(word):
        (example,) = (each for each in EXAMPLES[4:] if word in each)
        exec(example, names := {})
        return SimpleNamespace(**names)

    return run


def test_tracked_points_stay_on_what_they_began_on(after):
    found = after("follow")
    (x, y), start = found.points[0], found.images[0][282:299, 292:309]
    patch = found.images[-1][round(y) - 8 : round(y) + 9, round(x) - 8 : round(x) + 9]
    assert abs(x - 300) > 10 and clips.psnr(patch, start) > 30


def test_a_shaky_shot_is_steadied(after):
    need_opencv()
    found = after("warpAffine")
    assert min(clips.psnr(each[9:-9, 9:-9], found.still[9:-9, 9:-9]) for each in found.steady) > 40


def test_averaging_along_the_motion_lessens_noise(after):
    found = after("averaged")
    assert (found.averaged - found.clean[2]).std() < 0.6 * (found.middle - found.clean[2]).std()


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "library.md").read_text()
    assert all(getattr(pelstream, name) and f"`{name}`" in page for name in pelstream.__all__)
