import re
import shutil

import pytest
from command import ROOT

import pelstream

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text(), re.DOTALL)


@pytest.mark.parametrize(
    ("example", "printed"),
    list(
        zip(
            EXAMPLES,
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


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "library.md").read_text()
    assert all(getattr(pelstream, name) and f"`{name}`" in page for name in pelstream.__all__)
