"""Run the real command."""

import multiprocessing
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import psutil
import pytest

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "samples" / "balloons.mp4"
COMMAND = [sys.executable, "-m", "pelstream"]
PATIENCE = 180  # seconds; it only keeps a hang from lasting for ever

NOWHERE = os.path.join(__file__, "nowhere")  # a folder that cannot be made
WINDOWS = sys.platform == "win32"

# Windows cannot fork, and macOS's own libraries do not survive it.
_FORKS = multiprocessing.get_context("forkserver") if sys.platform == "linux" else None
if _FORKS:
    _FORKS.set_forkserver_preload(["command", "warm"])


def _has_links():
    with tempfile.TemporaryDirectory() as folder, suppress(OSError):
        os.symlink("target", link := os.path.join(folder, "link"))
        return os.path.islink(link)
    return False


HAS_LINKS = _has_links()
needs_links = pytest.mark.skipif(not HAS_LINKS, reason="this user cannot make symbolic links")


def needs_posix(what):
    return pytest.mark.skipif(WINDOWS, reason=f"Windows has no {what}")


def need_opencv():
    return pytest.importorskip("cv2", reason="OpenCV needs the system's libGL", exc_type=ImportError)


def environment(extra=None):
    """Make a child process use this checkout, wherever it starts."""
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONIOENCODING": "utf-8"} | (extra or {})
    return env | {"PYTHONPATH": os.pathsep.join(filter(None, [env.get("PYTHONPATH"), str(ROOT)]))}


def command_line(words):
    if words[0] in ("annotate", "live") or "--preview" in words:
        need_opencv()
    return [*COMMAND, *map(str, words)]


def _in_child(*arguments):
    import warm

    warm.command(*arguments)


def _forked(words, input=b"", cwd="."):
    """Like `subprocess.run`, in a process forked from one that has loaded pelstream."""
    (stdin, feed), (out, stdout), (err, stderr) = (_FORKS.Pipe(duplex=False) for _ in range(3))
    streams = stdin, stdout, stderr
    process = _FORKS.Process(target=_in_child, args=(words, os.path.abspath(cwd), environment(), streams))
    with patch.dict(
        os.environ, PYTHONPATH=os.pathsep.join([str(ROOT / "tests"), environment()["PYTHONPATH"]])
    ):
        process.start()
    for stream in streams:
        stream.close()

    def write():
        with suppress(BrokenPipeError), feed, open(feed.fileno(), "wb", closefd=False) as pipe:
            pipe.write(input)

    def read(end):
        with end, open(end.fileno(), "rb", closefd=False) as pipe:
            return pipe.read()

    with ThreadPoolExecutor(3) as pool:
        pool.submit(write)
        printed = pool.map(read, (out, err))
        process.join(PATIENCE)
        process.kill()
        return subprocess.CompletedProcess(words, process.exitcode, *printed)


def run(*words, status=0, env=None, **options):
    """With an `env`, even an empty one, the command starts in a new interpreter."""
    line = command_line(words)
    if _FORKS and env is None and options.keys() <= {"input", "cwd"}:
        done = _forked(line[len(COMMAND) :], **options)
    else:
        options.setdefault("stdout", subprocess.PIPE)
        if "input" not in options:
            options.setdefault("stdin", subprocess.DEVNULL)
        done = subprocess.run(line, stderr=subprocess.PIPE, timeout=PATIENCE, env=environment(env), **options)
    done.said = "\n".join(done.stderr.decode().splitlines())
    assert done.returncode == status, done.said
    assert "Traceback" not in done.said
    assert "compiling" not in done.said or "NUMBA_CACHE_DIR" in (env or {}), (
        "`prepare --all` left a kernel out"
    )
    return done


def refused(*words, status=1, **options):
    """Expect a failure, and give its one line."""
    done = run(*words, status=status, **options)
    assert not done.stdout
    assert len(done.said.splitlines()) == 1, done.said
    return done.said


def start(*words, env=None, **options):
    options.setdefault("stdin", subprocess.DEVNULL)
    if WINDOWS:  # only a console of its own can be interrupted without us
        options["creationflags"] = subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(command_line(words), stderr=subprocess.PIPE, env=environment(env), **options)


_CTRL_C = """
import ctypes, sys
system = ctypes.windll.kernel32
system.FreeConsole()
assert system.AttachConsole(int(sys.argv[1]))
system.SetConsoleCtrlHandler(None, True)
assert system.GenerateConsoleCtrlEvent(0, 0)
"""


def interrupt(process):
    """On Windows, Ctrl-C can only come from within a console, and goes to all programs there."""
    if WINDOWS:
        subprocess.run([sys.executable, "-c", _CTRL_C, str(process.pid)], check=True, capture_output=True)
    else:
        process.send_signal(signal.SIGINT)


def open_terminal():
    if not hasattr(os, "openpty"):
        pytest.skip("Windows has no pseudo-terminals that Python can open")
    return os.openpty()


def on_a_terminal(*words, stream, env=None):
    ours, theirs = open_terminal()
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": theirs, stream: theirs}
    process = subprocess.Popen(
        command_line(words), env=environment({"TERM": "xterm"} | (env or {})), **streams
    )
    shown = b""
    while process.poll() is None or select.select([ours], [], [], 0)[0]:
        shown += os.read(ours, 65536) if select.select([ours], [], [], 0.05)[0] else b""
    os.close(ours)
    os.close(theirs)
    return process.returncode, shown.decode()


def finish(process):
    """Wait for a process, and give its status and messages."""
    process.wait(PATIENCE)
    with process.stderr:
        return process.returncode, process.stderr.read().decode().replace("\r\n", "\n")


def wait_for(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def passes_with(settings, *arguments):
    """Run tests in a process of their own, for settings that Numba reads as it loads."""
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-n0", *arguments]
    done = subprocess.run(words, cwd=ROOT, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]


def helpers_of(process):
    """The Pythons that it has started, oldest first. On Windows each has a launcher for a parent."""
    found = []
    for each in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error, OSError):  # it is still starting, or has gone
            found += [each] * ("-c" in each.cmdline())
    return sorted(found, key=psutil.Process.create_time)
