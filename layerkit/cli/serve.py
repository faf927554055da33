"""`layerkit serve`."""

import sys


def serve() -> None:
    """Stay warm for the Blender add-on, which starts this itself."""
    from pathlib import Path

    from layerkit.cli.panel import Panel

    panel = Panel()
    for line in sys.stdin.buffer:
        panel.answer(Path(line.decode().rstrip("\r\n")))
