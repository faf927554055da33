"""The process that drives the GPU for `gpu`.

It reads pickled tiles until its input ends. It answers each with the denoised pixels, with the text of an
error, or with None if there is no GPU.
"""

import os
import pickle
import sys
from contextlib import closing, suppress

from layerkit.relighting.devices import Device, Tile
from layerkit.tree import Image


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a driver prints must not get among the replies.
    with closing(Device("DEFAULT")) as device, suppress(EOFError):
        while True:
            pickle.dump(_reply(device, pickle.load(sys.stdin.buffer)), replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()


def _reply(device: Device, tile: Tile) -> Image | str | None:
    try:
        return None if device.is_processor() else device.denoised(tile)
    except MemoryError:
        return "out of memory"
    except Exception as error:
        return " ".join(str(error).split()) or type(error).__name__
    finally:
        device.free()  # A renderer may need the GPU's memory before the next mix.
