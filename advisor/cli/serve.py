"""`advisor serve`: the web app, on this machine alone."""

import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from advisor.common.files import printable

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of projects; it is made if need be.")]
Port = Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes a free one.")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the address.")]


def serve(folder: Folder = Path("projects"), port: Port = 8642, no_browser: NoBrowser = False) -> None:
    """Open the app in a browser: from a meter file to a report, with no scenario to write."""
    from advisor.app import server

    def ready(address: str) -> None:
        print(f"The app is at {address}", flush=True)
        print(printable(f"Its projects are in {folder.absolute()}. Press Ctrl-C to stop it."), flush=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    server.serve(folder, port, ready)
