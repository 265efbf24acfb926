"""The command with its imports done and its kernels loaded, from which `command.run` forks.

Most tests' videos are tiny, so starting Python would be most of their time.
"""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import pelstream.cli.app
import pelstream.jobs.interpolate  # noqa: F401
from pelstream.cli.main import main
from pelstream.presets import Recipe
from pelstream.synthesis.needs import for_frames

for build in for_frames(Recipe(), np.uint8):
    if build.is_ready():
        build.load()


def command(words, folder, env, streams):
    for number, stream in enumerate(streams):
        os.dup2(stream.fileno(), number)
        stream.close()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    sys.argv, sys.stdin = ["pelstream", *words], open(0, closefd=False)  # noqa: SIM115
    main()
