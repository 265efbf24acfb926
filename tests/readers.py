"""Read outputs with other programs than the library that wrote them."""

import json
import shutil
import subprocess

import pytest


def _said_by(*words):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    done = subprocess.run(list(map(str, words)), capture_output=True, check=True)
    assert not done.stderr
    return json.loads(done.stdout)


def ffprobe(path, entries="stream:format"):
    return _said_by(
        "ffprobe", "-v", "error", "-err_detect", "crccheck", "-of", "json", "-show_entries", entries, path
    )


def stream(path, kind="video"):
    return next(each for each in ffprobe(path)["streams"] if each["codec_type"] == kind)


def mkvmerge(path):
    """Each track's properties."""
    found = _said_by("mkvmerge", "-J", path)
    assert not found["errors"] + found["warnings"]
    return [track["properties"] | {"type": track["type"]} for track in found["tracks"]]
