"""Start another Python. Unlike one of `multiprocessing`, it never imports the caller's script."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any, BinaryIO

IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"  # Windows has no masks


def _program() -> str:
    """Within a player or a frozen application, `sys.executable` is the host."""
    prefix, name = Path(sys.exec_prefix), "python{}.{}".format(*sys.version_info)
    for each in Path(sys.executable or ""), prefix / "bin" / name, prefix / "python.exe":
        if each.name.lower().startswith("python") and each.is_file() and not getattr(sys, "frozen", False):
            return str(each)
    raise FileNotFoundError("this Python has no program of its own")


def take_standard_input() -> BinaryIO:
    """Keep it to ourselves, and leave an empty one in its place.

    On Windows, a child or a library that so much as looks at a pipe waits for any thread that is reading it.
    """
    own = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as empty:
        os.dup2(empty.fileno(), 0)
    return own


def start_python(code: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Run `code` with our own import path, and with pipes both ways. Its errors are not shown."""
    paths = [os.path.abspath(each) for each in sys.path if isinstance(each, str)]
    return subprocess.Popen(
        [
            _program(),
            *["-O"] * sys.flags.optimize,
            "-c",
            f"import sys; sys.path[:] = sys.argv[1:]\n{code}",
            *paths,
        ],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        **options,
    )
