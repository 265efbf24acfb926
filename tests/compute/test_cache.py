"""No stale or damaged kernel ever runs, whatever happens to the source or to the disk."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from command import NOWHERE, environment, needs_posix

from pelstream.compute import cache

pytestmark = [pytest.mark.slow, pytest.mark.system]

SOURCES = {
    "parts.py": """
from typing import NamedTuple
import numpy as np
from pelstream.compute.jit import inline
import numbers_of_ours
from numbers_of_ours import GAIN

TABLE = np.array([0, 0, 0])

class Pair(NamedTuple):
    first: int
    second: int

@inline
def inner(value):
    return GAIN * value + 0

@inline
def outer(value):
    return inner(value) + numbers_of_ours.OFFSET + TABLE[value]
""",
    "numbers_of_ours.py": "GAIN = 10\nOFFSET = 100\n",
    "kernels.py": """
from pelstream.compute.jit import kernel
from parts import Pair, outer

@kernel
def dependent(pair: Pair) -> int:
    return outer(pair.first)

@kernel
def apart(value: int) -> int:
    return value + 1
""",
}
# It has no `if __name__ == "__main__"`: a process that imported it again would say "started" twice.
PROGRAM = """
import logging, sys
logging.basicConfig(level="INFO", stream=sys.stdout, format="%(name)s %(levelname)s %(message)s")
print("started", file=open("starts", "a"), flush=True)
import kernels
from pelstream.compute.ahead import builds_of, prepare
{before}
prepare(builds_of(kernels))
{after}
print(kernels.dependent(kernels.Pair(first=1, second=2)), kernels.apart(1))
"""


@pytest.fixture
def folder():
    """With sources, and open to every user."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o755)
        for file, text in SOURCES.items():
            Path(name, file).write_text(text)
        yield Path(name)


def begin(folder, before="", after="", **settings):
    (folder / "program.py").write_text(PROGRAM.format(before=before, after=after))
    # Python would miss an edit that keeps a file's size, within a second.
    env = environment({"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"} | settings)
    env["XDG_CACHE_HOME"] = settings.get("XDG_CACHE_HOME", NOWHERE)
    env = {name: value for name, value in env.items() if value is not None}
    return subprocess.Popen(
        [sys.executable, "program.py"], cwd=folder, env=env, stdout=subprocess.PIPE, text=True
    )


def use(folder, *changes, **settings):
    """The program's result, and what it logged."""
    with begin(folder, *changes, **settings) as process:
        *said, result = process.stdout.read().splitlines()
    assert process.returncode == 0
    return result, "\n".join(said)


def entries(folder, name=""):
    return sorted((folder / "cache").rglob(f"kernels.{name}*.code"))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_kernels_are_compiled_once_in_other_processes_which_leave_the_caller_alone(folder):
    after = "assert 'pelstream.compute.compiler' not in sys.modules"
    result, said = use(folder, "", after)
    assert result == "110 2"
    assert said.startswith("pelstream.compute.progress INFO compiling kernels")
    assert (folder / "starts").read_text() == "started\n"
    assert use(folder) == ("110 2", "")


def test_an_edit_compiles_all_that_depends_on_it_and_no_more(folder):
    use(folder)
    for file, old, new, result in [
        ("parts.py", "value + 0", "value + 1", 111),
        ("numbers_of_ours.py", "GAIN = 10", "GAIN = 20", 121),
        ("numbers_of_ours.py", "OFFSET = 100", "OFFSET = 300", 321),
        ("parts.py", "[0, 0, 0]", "[0, 5, 0]", 326),
    ]:
        edit(folder / file, old, new)
        assert use(folder)[0] == f"{result} 2"
    edit(folder / "parts.py", "first: int\n    second: int", "second: int\n    first: int")
    assert use(folder)[0] == "326 2"
    assert (len(entries(folder, "dependent")), len(entries(folder, "apart"))) == (6, 1)
    edit(
        folder / "parts.py", "def inner(value):", "def inner(value):\n    # A remark moves every line below."
    )
    assert use(folder) == ("326 2", "")


def test_a_program_runs_the_source_that_it_imported_even_if_that_is_edited_meanwhile(folder):
    assert use(folder, "open('numbers_of_ours.py', 'a').write('GAIN = 70')")[0] == "110 2"
    assert use(folder)[0] == "170 2"
    edit(folder / "numbers_of_ours.py", "GAIN = 70", "")
    assert use(folder) == ("110 2", "")


def test_a_damaged_cache_is_compiled_again_and_mended(folder):
    use(folder)
    first, second = entries(folder)
    sound = first.read_bytes(), second.read_bytes()
    for damaged in (sound[0][:1000], sound[1][:300] + b"\xcc" * 400 + sound[1][700:]), sound[::-1]:
        first.write_bytes(damaged[0])
        second.write_bytes(damaged[1])
        result, said = use(folder)
        assert (result, "compiling" in said) == ("110 2", True)
        assert use(folder) == ("110 2", "")


def test_two_first_runs_at_once_leave_a_sound_cache(folder):
    with begin(folder) as one, begin(folder) as other:
        assert one.stdout.read().endswith("110 2\n")
        assert other.stdout.read().endswith("110 2\n")
    assert len(entries(folder)) == 2
    assert use(folder) == ("110 2", "")


@needs_posix("limit on a file's size")
def test_a_full_disk_is_named_and_keeps_nothing_broken(folder):
    result, said = use(folder, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))")
    assert result == "110 2"
    assert said.count("WARNING cannot keep compiled kernels in") == 1
    assert {path.suffix for path in (folder / "cache").rglob("*") if path.is_file()} <= {".lock"}


@needs_posix("read-only mode for folders")
def test_a_read_only_cache_is_used(folder):
    use(folder)
    entries(folder)[0].parent.chmod(0o555)
    as_nobody = "import os\nif not os.geteuid(): os.setuid(65534)"
    cannot_write = "from pelstream.compute import cache; assert not cache.writable_folder()"
    assert use(folder, as_nobody, cannot_write) == ("110 2", "")


@needs_posix("user without a home")
def test_with_no_home_nothing_is_written_and_it_still_works(folder):
    no_user = "import pwd; pwd.getpwuid = {}.__getitem__"
    result, said = use(folder, no_user, HOME=None, NUMBA_CACHE_DIR=None, XDG_CACHE_HOME=None)
    assert (result, "set NUMBA_CACHE_DIR" in said) == ("110 2", True)
    assert {path.name for path in folder.iterdir()} == {*SOURCES, "program.py", "starts"}


def test_a_host_that_is_no_python_compiles_by_itself_and_keeps_its_own_numba(folder):
    after = """
import gc, numba, numpy as np
kernels.apart(1)
made = {}
exec("def own(values): return min(values.sum(), 7) + apart(1)", {"apart": kernels.apart}, made)
assert made["own"].__module__ is None
assert numba.njit(made["own"])(np.ones(3)) == 5
assert gc.isenabled() and "pelstream.compute.compiler" in sys.modules
"""
    assert use(folder, "sys.frozen = True", after)[0] == "110 2"
    assert use(folder) == ("110 2", "")


def test_what_has_long_been_superseded_is_removed(folder):
    old, recent, foreign = (folder / "cache/pelstream" / name for name in ("a" * 16, "b" * 16, "notes"))
    for each in (old, recent, foreign):
        (each / "inside").mkdir(parents=True)
    use(folder)
    apart, dependent = entries(folder)
    for each in (old, foreign, apart, dependent):
        os.utime(each, (0, 0))
    edit(folder / "numbers_of_ours.py", "GAIN = 10", "GAIN = 20")
    use(folder)
    kept = [each for each in (old, recent, foreign, apart, dependent) if each.exists()]
    assert kept == [recent, foreign, apart]


@pytest.mark.parametrize(
    ("system", "place"), [("linux", ".cache"), ("darwin", "Library/Caches"), ("win32", "Local")]
)
def test_kernels_are_kept_where_each_system_expects(tmp_path, monkeypatch, system, place):
    for name in "NUMBA_CACHE_DIR", "XDG_CACHE_HOME":
        monkeypatch.delenv(name, raising=False)
    for name, path in {"HOME": tmp_path, "USERPROFILE": tmp_path, "LOCALAPPDATA": tmp_path / "Local"}.items():
        monkeypatch.setenv(name, str(path))
    monkeypatch.setattr(cache, "sys", SimpleNamespace(platform=system))
    assert [each.parent for each in cache._folders.__wrapped__()] == [tmp_path / place / "pelstream"]
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))
    assert [each.parent for each in cache._folders.__wrapped__()] == [tmp_path / "own" / "pelstream"]
