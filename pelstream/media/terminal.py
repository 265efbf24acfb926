"""Tell a terminal from a file, a pipe or the null device."""

import sys
from typing import IO, Any


def is_terminal(stream: IO[Any]) -> bool:
    if sys.platform == "win32" and stream.isatty():  # where `isatty` is true of NUL too
        import ctypes
        import msvcrt

        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno())), ctypes.c_ulong()
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
    return stream.isatty()
