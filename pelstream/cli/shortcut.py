"""Put an icon for pelstream-ui where each system's users look for programs."""

import os
import plistlib
import re
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

import platformdirs

from pelstream.errors import PelstreamError

ICON = Path(__file__).parent.parent / "web" / "static" / "icon.svg"


def _for_windows(launcher: str) -> Path:
    """The launcher knows its Python by its full path, so a copy works anywhere."""
    return Path(shutil.copy(launcher, platformdirs.user_desktop_path() / "pelstream.exe"))


def _for_macos(launcher: str) -> Path:
    bundle = Path.home() / "Applications" / "pelstream.app"
    (program := bundle / "Contents" / "MacOS" / "pelstream").parent.mkdir(parents=True, exist_ok=True)
    # It ends at once, so that the next click starts it again, which reopens the page.
    program.write_text(f"#!/bin/sh\nnohup {shlex.quote(launcher)} >/dev/null 2>&1 &\n")
    program.chmod(0o755)
    about = {"CFBundleExecutable": "pelstream", "CFBundleName": "pelstream", "CFBundlePackageType": "APPL"}
    (bundle / "Contents" / "Info.plist").write_bytes(plistlib.dumps(about | {"LSUIElement": True}))
    return bundle


def _for_linux(launcher: str) -> Path:
    """By the Desktop Entry Specification, in which a command is escaped twice."""
    (entry := platformdirs.user_data_path() / "applications" / "pelstream.desktop").parent.mkdir(
        parents=True, exist_ok=True
    )
    command = re.sub(r'["`$\\]', r"\\\g<0>", launcher).replace("\\", "\\\\").replace("%", "%%")
    keys = {
        "Type": "Application",
        "Name": "pelstream",
        "Exec": f'"{command}"',
        "Icon": ICON,
        "Categories": "AudioVideo;",
    }
    entry.write_text(
        "[Desktop Entry]\n" + "".join(f"{key}={value}\n" for key, value in keys.items()), "utf-8"
    )
    return entry


def add() -> Path:
    places = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    if not (launcher := shutil.which("pelstream-ui", path=places)):
        raise PelstreamError("pelstream-ui is missing; install pelstream again")
    try:
        return {"win32": _for_windows, "darwin": _for_macos}.get(sys.platform, _for_linux)(launcher)
    except OSError as error:
        raise PelstreamError(f"cannot add the shortcut {error.filename}: {error.strerror}") from error
