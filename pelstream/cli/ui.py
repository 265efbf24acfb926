"""pelstream ui"""

import gc
import threading
from typing import Annotated

from pelstream import values
from pelstream.cli import options as o
from pelstream.cli.running import print_data, say
from pelstream.engine.control import Interrupted

EXAMPLES = """\b
The page reads and writes only within FOLDER, and only this machine can reach it.

\b
Examples:
  pelstream ui
  pelstream ui Videos --port 8000 --no-browser
"""


def ui(
    folder: Annotated[str, o.argument("[FOLDER]", "The folder with your videos. [default: this one]")] = ".",
    port: Annotated[
        str, o.text("--port", metavar="N", help="Listen here. [default: any that is free]")
    ] = "0",
    no_browser: Annotated[bool, o.flag("--no-browser", help="Only print the address.")] = False,
    add_shortcut: Annotated[
        bool, o.flag("--add-shortcut", help="Only add an icon that opens the page on your videos.")
    ] = False,
) -> None:
    """Try settings, compare and render in your browser."""
    if add_shortcut:
        from pelstream.cli.shortcut import add

        return say(f"added {add()}")
    number = values.count(port, "--port", 0, 65_535)
    import webbrowser

    from pelstream.web.server import Server

    gc.enable()
    server = Server(folder, number)
    try:
        say(f"serving {server.folder.root} at this address, which is yours alone; Ctrl-C ends it")
        print_data(server.address)
        if server.trouble:
            say(f"warning: {server.trouble}")
        if not no_browser:  # some browsers hold their caller until they are closed
            threading.Thread(target=webbrowser.open, args=(server.address_for_once,), daemon=True).start()
        server.wait()
        has_quit = True
    except KeyboardInterrupt:
        has_quit = False
    finally:
        unfinished = server.close()
    for render in unfinished:
        say(f"not finished: {render.command()}")
    if unfinished and not server.trouble:
        say("to go on, start the page on this folder again and press Continue")
    kept = (server.folder.root / each.outcome["kept"] for each in unfinished if "kept" in each.outcome)
    if not has_quit:
        raise Interrupted(next(kept, None))
