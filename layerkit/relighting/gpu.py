"""Denoises on a GPU, and gives it up at its first failure.

The GPU is driven by `gpu_worker`, in another process. A driver that crashes or hangs then takes nothing else
with it. The processor repeats a small part of each tile, which shows whether the GPU's pixels are right.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from layerkit.errors import LayerkitError, warn
from layerkit.relighting.devices import Device, Tile
from layerkit.relighting.interrupting import check_for_interruption
from layerkit.tree import Image

VARIABLE, _CHOICES = "LAYERKIT_DENOISER", ("auto", "cpu", "gpu")
_FEWEST_PIXELS = 200_000
"""The processor denoises a smaller image in about the time that the worker takes to start."""
_PATIENCE_SECONDS = 60.0
"""A worker that does not answer in this time has hung. A tile should take less than a second, but a driver
may first compile its kernels."""
_POLL_SECONDS = 0.05
_WORKER_SCRIPT = "from layerkit.relighting.gpu_worker import serve; serve()"
_LINUX_DEVICES = ("nvidiactl", "kfd", "dri/renderD*", "dxg")
"""The files in /dev through which Linux reaches a GPU: NVIDIA's, AMD's, Intel's, and any under WSL."""
_SPOT, _SPOT_MARGIN = 32, 96
"""The side of the square that the processor repeats, and the margin that it is given, in pixels. Both are
multiples of 16, as the network's tiles must be."""
_DARK, _MOST_DIFFERENCE = 0.02, 0.05
"""Pixels are compared on a scale that is logarithmic above the first number, where middle grey is 0.18. The
second is the largest mean difference, about 5 %. Half floats, which GPUs compute in, round by 0.05 %."""


class NoGpuError(Exception):
    """There is no GPU, or it has failed. The user has been told if that matters."""


class _FailureError(Exception):
    """The message says what the GPU did."""


def is_wanted(pixels: int, only_on_request: bool) -> bool:
    """Return whether an image with this many pixels should go to a GPU, if there is one."""
    if (choice := chosen_device()) != "auto":
        return choice == "gpu"
    return not only_on_request and pixels >= _FEWEST_PIXELS and _worker.may_answer()


def denoised(tile: Tile, processor: Device) -> Image:
    """Return a tile as the GPU denoises it, or raise NoGpuError."""
    try:
        out: Image = _worker.answer(tile)
        _check(out, tile, processor)
    except _FailureError as error:
        if _worker.give_up() and (error.args or chosen_device() == "gpu"):
            cause = f"failed ({error})" if error.args else "was not found"
            warn(f"a GPU for the denoiser {cause}, so the processor is used. {VARIABLE}=cpu always uses it")
        raise NoGpuError from None
    return out


def chosen_device() -> str:
    """Return the user's choice of device, or raise if it is none of the choices."""
    choice = os.environ.get(VARIABLE, "").strip().lower() or "auto"
    if choice not in _CHOICES:
        raise LayerkitError(f"{VARIABLE}: expected auto, cpu or gpu, got '{os.environ[VARIABLE]}'")
    return choice


def _may_have_gpu() -> bool:
    """Return False where it is not worth starting the worker, or where that would start another program."""
    if not Path(sys.executable or "").name.lower().startswith("python"):  # Python is inside an application.
        return False
    return sys.platform != "linux" or any(any(Path("/dev").glob(name)) for name in _LINUX_DEVICES)


class _Worker:
    """The process that drives the GPU. It starts at the first tile, and serves all threads in turn."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._turn, self._state, self._is_given_up = threading.Lock(), threading.Lock(), False

    def may_answer(self) -> bool:
        return not self._is_given_up and (self._process is not None or _may_have_gpu())

    def answer(self, tile: Tile) -> Any:
        """Return the worker's pixels. The error has no message if there is no GPU."""
        answer = Future[Any]()
        # Writing to a worker that hangs would block too, so a thread of its own does all the talking.
        threading.Thread(target=self._exchange, args=(self._started(), tile, answer), daemon=True).start()
        waited = 0.0
        while waited < _PATIENCE_SECONDS:
            start = time.monotonic()
            if wait([answer], _POLL_SECONDS).done:
                return answer.result()
            waited += min(time.monotonic() - start, 1)  # The time that a laptop sleeps does not count.
            check_for_interruption()
        raise _FailureError(f"no answer in {_PATIENCE_SECONDS:g} s")

    def give_up(self) -> bool:
        """End the worker for good. Return whether this was the first call."""
        with self._state:
            is_first, self._is_given_up = not self._is_given_up, True
        if self._process:
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):  # A driver can keep a killed process alive.
                self._process.wait(1)
            threading.Thread(target=_close_pipes, args=(self._process,), daemon=True).start()
        return is_first

    def _started(self) -> "subprocess.Popen[bytes]":
        with self._state:
            if not self.may_answer():
                raise _FailureError
            if self._process is None:
                try:
                    self._process = subprocess.Popen(
                        [sys.executable, "-P", "-c", _WORKER_SCRIPT],
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                        stderr=subprocess.DEVNULL,
                        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                        start_new_session=True,  # Ctrl+C in a notebook or a terminal must not reach it.
                    )
                except OSError as error:
                    raise _FailureError(f"its process does not start: {error.strerror}") from None
            return self._process

    def _exchange(self, process: Any, tile: Tile, answer: Future[Any]) -> None:
        try:
            with self._turn:
                pickle.dump(tile, process.stdin, pickle.HIGHEST_PROTOCOL)
                process.stdin.flush()
                reply = pickle.load(process.stdout)
        except Exception:  # A process that dies halfway through its reply can cause any error.
            reply = "its process crashed"
        if isinstance(reply, np.ndarray):
            answer.set_result(reply)
        else:
            answer.set_exception(_FailureError(reply) if reply else _FailureError())


def _close_pipes(process: Any) -> None:
    """Close a process's pipes. This waits for any thread that is still using them."""
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe.close()


def _check(out: Image, tile: Tile, processor: Device) -> None:
    """Compare the GPU's tile with the processor's, at the spot where it is furthest from the noisy image."""
    if out.shape != tile.noisy.shape or not np.isfinite(out).all():
        raise _FailureError("it gave pixels that are not numbers")

    def levels(image: Any) -> Any:
        return np.arcsinh(image * ((tile.scale or 1) / _DARK), dtype=float)

    def spot_levels(image: Image) -> Any:
        rows, columns = (np.arange(0, side, _SPOT) for side in image.shape[:2])
        return levels(np.add.reduceat(np.add.reduceat(image, rows, 0, float), columns, 1) / _SPOT**2)

    before, after = spot_levels(tile.noisy), spot_levels(out)
    # If the GPU has changed nothing, this chooses a spot that is lit.
    doubt = (np.abs(after - before) + _MOST_DIFFERENCE * (before > 1)).sum(2)
    corner = [_SPOT * int(index) for index in np.unravel_index(doubt.argmax(), doubt.shape)]
    around = tuple(slice(max(at - _SPOT_MARGIN, 0), at + _SPOT + _SPOT_MARGIN) for at in corner)
    spot = tuple(slice(inner := min(at, _SPOT_MARGIN), inner + _SPOT) for at in corner)
    part = tile._replace(images={name: image[around] for name, image in tile.images.items()})
    if np.abs(levels(out[around][spot]) - levels(processor.denoised(part)[spot])).mean() > _MOST_DIFFERENCE:
        raise _FailureError("its pixels differ from the processor's")


def _forget_worker() -> None:
    global _worker
    _worker = _Worker()


_worker = _Worker()
atexit.register(lambda: _worker.give_up())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_worker)  # Two processes cannot share its pipes.
