"""What `compose` begins on other cores, before it needs it."""

import atexit
import subprocess
import sys
from pathlib import Path

_SWITCH_SECONDS = 0.001  # How long the thread that decodes waits for the GIL, between its steps.
_SMALL_PICTURE = "import numpy, layerkit; layerkit.picture(layerkit.LayerTree.flat(numpy.eye(8) + 0.01))"


def begin_reading(inputs: list[Path]) -> None:
    """Loading Numba keeps one core busy for about as long as decoding a picture keeps another."""
    from layerkit.io.formats.exr_parts import prefetch

    sys.setswitchinterval(_SWITCH_SECONDS)
    prefetch(*inputs[:1])


def begin_compiling() -> None:
    """On the very first run, another process compiles the look's kernels while this one does the reader's."""
    from layerkit.support.compiling import cache_folder
    from layerkit.support.cores import thread_count

    if thread_count() > 1 and (folder := cache_folder()) and not any(folder.glob("*/*.nbi")):
        quiet = subprocess.DEVNULL
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", _SMALL_PICTURE], stdin=quiet, stdout=quiet, stderr=quiet
        )
        atexit.register(helper.wait)
        atexit.register(helper.terminate)
