"""Run the real command."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "samples" / "balloons.mp4"
COMMAND = [sys.executable, "-m", "pelstream"]
PATIENCE = 180  # seconds; it only keeps a hang from lasting for ever


def need_opencv():
    return pytest.importorskip("cv2", reason="OpenCV needs the system's libGL", exc_type=ImportError)


def environment(extra=None):
    """Make a child process use this checkout, wherever it starts."""
    env = os.environ | (extra or {})
    return env | {"PYTHONPATH": os.pathsep.join(filter(None, [env.get("PYTHONPATH"), str(ROOT)]))}


def command_line(words):
    if words[0] in ("annotate", "live") or "--preview" in words:
        need_opencv()
    return [*COMMAND, *map(str, words)]


def run(*words, status=0, env=None, **options):
    options.setdefault("stdout", subprocess.PIPE)
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run(
        command_line(words),
        stderr=subprocess.PIPE,
        timeout=PATIENCE,
        env=environment(env),
        **options,
    )
    lines = done.stderr.decode().splitlines()
    done.said = "\n".join(line for line in lines if "compiling kernels" not in line)
    assert done.returncode == status, done.said
    assert "Traceback" not in done.said
    return done


def refused(*words, status=1, **options):
    """Expect a failure, and give its one line."""
    done = run(*words, status=status, **options)
    assert not done.stdout
    assert len(done.said.splitlines()) == 1, done.said
    return done.said


def start(*words, env=None, **options):
    options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.Popen(command_line(words), stderr=subprocess.PIPE, env=environment(env), **options)


def finish(process):
    """Wait for a process, and give its status and messages."""
    process.wait(PATIENCE)
    with process.stderr:
        return process.returncode, process.stderr.read().decode()


def wait_for(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())
