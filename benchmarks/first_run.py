"""Time the README's job from an empty cache, warm, and after an edit to the largest kernel."""

import argparse
import math
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from common import PELSTREAM, SAMPLE, print_table

import pelstream

EDITED, EDIT = "synthesis/warp/patches.py", "\nWHOLE = WHOLE + 1\n"


def measure(package: Path) -> list[float]:
    """Run a copy of `package`, with a cache of its own."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(package, Path(folder, "pelstream"))
        env = os.environ | {"XDG_CACHE_HOME": f"{folder}/cache", "NUMBA_CACHE_DIR": ""}
        subprocess.run([PELSTREAM[0], "-m", "compileall", "-q", copy], check=True)

        def job() -> float:
            start = time.perf_counter()
            words = "interpolate", SAMPLE.absolute(), "smooth.mp4", "--fps", "60", "-y", "-q"
            subprocess.run([*PELSTREAM, *words], cwd=folder, env=env, check=True)
            return time.perf_counter() - start

        cold, warm = job(), min(job(), job())
        if not (copy / EDITED).exists():  # a checkout with another layout
            return [cold, warm, math.nan]
        with (copy / EDITED).open("a") as source:
            source.write(EDIT)
        return [cold, warm, job() - warm]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("others", nargs="*", type=Path, help="the pelstream folders of other checkouts")
    packages = Path(pelstream.__file__).parent, *parser.parse_args().others
    header = ["seconds", "empty cache", "warm", "compiling after an edit"]
    print_table(header, ([package, *measure(package)] for package in packages), 1)


if __name__ == "__main__":
    main()
