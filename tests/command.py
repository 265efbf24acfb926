"""Run the real command."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "samples" / "balloons.mp4"
COMMAND = [sys.executable, "-m", "pelstream"]
PATIENCE = 180  # seconds; it only keeps a hang from lasting for ever


def run(*words, status=0, env=None, **options):
    options.setdefault("stdout", subprocess.PIPE)
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run(
        [*COMMAND, *map(str, words)],
        stderr=subprocess.PIPE,
        timeout=PATIENCE,
        env=os.environ | (env or {}),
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
    return subprocess.Popen(
        [*COMMAND, *map(str, words)], stderr=subprocess.PIPE, env=os.environ | (env or {}), **options
    )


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
