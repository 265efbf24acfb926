import re

import pytest
from command import ROOT

import pelstream

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text(), re.DOTALL)


@pytest.mark.parametrize(("index", "printed"), [(0, "a new shot at 3.0\n"), (1, "300 frames\n")])
def test_the_library_examples_run(index, printed, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(EXAMPLES[index], {})
    assert capsys.readouterr().out == printed


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "library.md").read_text()
    assert all(getattr(pelstream, name) and f"`{name}`" in page for name in pelstream.__all__)
