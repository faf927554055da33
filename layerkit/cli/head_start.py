"""Starts decoding and compiling on other cores, before a command needs the results."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from layerkit.cli.options import Given

_SWITCH_SECONDS = 0.001
"""Python's thread switch interval. It limits how long the decoding thread waits for the GIL between steps."""
_MOST_HELPERS = 3
"""The maximum number of compiling processes. More would not help, because the main process needs just as long
to compile the reader's kernels."""


def uses_spare_passes(given: Given) -> bool:
    """Guess, before the look is loaded, whether it needs light groups or mattes."""
    named = any(text.startswith(("lights", "regions", "denoise")) for text in given["set"] or ())
    return bool(named or given["look"] or given["denoise"])


def begin_reading(inputs: list[Path], keeps_spare: bool) -> None:
    """Start decoding the input in the background. It takes about as long as importing the libraries."""
    from layerkit.io.formats.exr_parts import prefetch

    sys.setswitchinterval(_SWITCH_SECONDS)
    prefetch(*inputs[:1], keeps_spare=keeps_spare)


def begin_compiling() -> None:
    """On the very first run, compile the look's kernels in other processes.

    Meanwhile this process compiles the reader's kernels.
    """
    from layerkit.support.cores import thread_count
    from layerkit.support.jit import uses_plain_numba
    from layerkit.support.jit.machine_code import SUFFIX, cache_folder

    if uses_plain_numba():  # Plain Numba has no cache for other processes to fill.
        return
    folder = cache_folder()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK) and not any(folder.glob(f"*{SUFFIX}")):
        quiet, helpers = subprocess.DEVNULL, min(thread_count() - 1, _MOST_HELPERS)
        for number in range(helpers):
            script = f"from layerkit.pipeline.warm_up import warm_up; warm_up({number}, {helpers})"
            line = [sys.executable, "-P", "-c", script]
            helper = subprocess.Popen(line, stdin=quiet, stdout=quiet, stderr=quiet)
            atexit.register(helper.wait)
            atexit.register(helper.terminate)
