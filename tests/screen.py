"""A virtual X display, with a keyboard and a camera pointed at it."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from command import wait_for

NEEDED = ("Xvfb", "xdotool", "openbox")
WIDTH, HEIGHT = 1400, 900


def missing_tools():
    return [name for name in NEEDED if not shutil.which(name)]


class Screen:
    def __init__(self, display, folder):
        self.env, self._folder = {"DISPLAY": display}, folder

    def xdotool(self, *words):
        return subprocess.run(
            ["xdotool", *words], env=os.environ | self.env, capture_output=True, text=True
        ).stdout

    def window(self):
        return next(iter(self.xdotool("search", "--onlyvisible", "--name", "^pelstream$").split()), None)

    def press(self, key):
        self.xdotool("windowfocus", "--sync", wait_for(self.window))
        self.xdotool("key", key)

    def shot(self):
        """The whole display as BGR, from the frame buffer that Xvfb keeps in a file."""
        data = np.fromfile(self._folder / "Xvfb_screen0", np.uint8)
        return data[-WIDTH * HEIGHT * 4 :].reshape(HEIGHT, WIDTH, 4)[..., :3].astype(int)


@contextmanager
def virtual_screen():
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"stderr": subprocess.DEVNULL, "stdin": subprocess.DEVNULL}
        words = [
            "Xvfb",
            "-displayfd",
            "1",
            "-screen",
            "0",
            f"{WIDTH}x{HEIGHT}x24",
            "-fbdir",
            folder,
            "-nolisten",
            "tcp",
            "-noreset",
        ]
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, **quiet) as server:
            screen = Screen(f":{server.stdout.readline().strip()}", Path(folder))
            # Without a window manager there is no focus, and no way to close a window politely.
            with subprocess.Popen(
                ["openbox"], env=os.environ | screen.env, stdout=subprocess.DEVNULL, **quiet
            ) as manager:
                try:
                    wait_for(lambda: screen.xdotool("get_num_desktops"))
                    yield screen
                finally:
                    manager.kill()
                    server.terminate()
