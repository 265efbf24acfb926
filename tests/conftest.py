import os
import subprocess

import clips
import pytest
from command import COMMAND, environment
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile everything once, on all cores. Every later command then checks that nothing was left out."""
    config = session.config
    if not (hasattr(config, "workerinput") or config.option.collectonly or "NUMBA_BOUNDSCHECK" in os.environ):
        subprocess.run([*COMMAND, "prepare", "--all"], env=environment(), check=True)


@pytest.fixture
def clip(tmp_path):
    """Eight lossless frames of a pan at two pixels a frame, ten frames a second."""
    return clips.write(tmp_path / "in.y4m", clips.pan(8))


@pytest.fixture(scope="session")
def long_clip(tmp_path_factory):
    """Twenty seconds with sound, which take long enough to be interrupted."""
    images = [clips.view(3 * k, k, size=(320, 240)) for k in range(200)]
    path = tmp_path_factory.mktemp("long") / "long.mp4"
    return clips.write(path, images, options={"crf": "14", "g": "25"}, sound={"wave": clips.tone(20)})
