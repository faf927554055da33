"""A synthetic render whose layers are known, EXR files made without layerkit, and the command line."""

import contextlib
import io
import re
import shlex
import signal
import sys
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import OpenEXR
from PIL import Image

from layerkit import LayerTree, Pair, errors
from layerkit.cli import main

LUMA = np.array([0.2126, 0.7152, 0.0722])
SUPERSAMPLING = 3
CASES = Path(__file__).parent / "fixtures/cases"
"""Small files, written by Blender or built from published names and formats."""


def room(height=60, width=96, lamp_x=0.3, sun=300.0):
    """The passes of a room: tiles in a pool of light, a mirror, a pane, a lamp, and a window on the sky.

    `K_d` and the like are reflectances; `d` and the like are K * I, anti-aliased as a renderer does it.
    """
    y, x = np.mgrid[: SUPERSAMPLING * height, : SUPERSAMPLING * width] + 0.5
    y, x = y[..., None] / len(y), x[..., None] / y.shape[1]
    sky = (x + 0.13 * y > 0.72) & (x < 0.95) & (y > 0.08) & (y + 0.1 * x < 0.45)
    lamp = np.hypot((x - lamp_x) * 1.6, y - 0.2) < 0.07
    mirror, pane = (np.hypot((x - centre) * 1.6, y - 0.75) < 0.13 for centre in (0.15, 0.42))
    wall = ~(sky | lamp | mirror | pane)
    tiles = (np.floor(x * 32) + np.floor(y * 20)) % 2
    k = {
        "d": wall * np.where(tiles, [0.62, 0.55, 0.45], [0.36, 0.3, 0.26]),
        "s": mirror * np.array([0.9, 0.8, 0.6]) + wall * 0.04,
        "t": pane * np.array([0.7, 0.9, 0.8]),
        "e": lamp * np.ones(3),
        "sky": sky * np.ones(3),
    }
    pool = np.exp(-(((x - 0.75) / 0.13) ** 2 + ((y - 0.75) / 0.16) ** 2))
    ambient = 0.2 + 1.5 * x + 3 * np.exp(-(((x - lamp_x) / 0.2) ** 2 + ((y - 0.2) / 0.3) ** 2))
    light = {
        "d": ambient * [1, 0.9, 0.8] + sun * pool**2,
        "s": (0.3 + 0.5 * y + 0.2 * np.sin(40 * x)) * np.array([0.8, 0.9, 1]),
        "t": (0.5 + x + 0.3 * np.sin(50 * y)) * np.ones(3),
        "e": np.array([2000, 1500, 900.0]) + 0 * x,
        "sky": np.array([20, 30, 50.0]) * (1 + y),
    }

    def pixels(samples):
        blocks = samples.reshape(height, SUPERSAMPLING, width, SUPERSAMPLING, 3)
        return blocks.mean((1, 3)).astype(np.float32)

    passes = {pair: pixels(k[pair] * light[pair]) for pair in k}
    passes["beauty"] = sum(passes.values())
    for pair in k:
        coverage = passes[f"K_{pair}"] = pixels(k[pair])
        passes[f"I_{pair}"] = passes[pair] / np.where(coverage > 0, coverage, 1)
    return passes


def room_tree(*arguments, scale=1.0, **keywords):
    passes = room(*arguments, **keywords)
    pairs = ("d", "s", "t", "e", "sky")
    return LayerTree({p: Pair(passes[f"K_{p}"], passes[f"I_{p}"] * np.float32(scale)) for p in pairs})


def blender(passes, layer="ViewLayer"):
    """A room's passes under Blender 5's names."""
    named = {"Combined": passes["beauty"], "Emission": passes["e"], "Environment": passes["sky"]}
    for pair, lobe in (("d", "Diffuse"), ("s", "Glossy"), ("t", "Transmission")):
        named[f"{lobe} Color"] = passes[f"K_{pair}"]
        named[f"{lobe} Direct"] = passes[f"I_{pair}"] * np.float32(0.75)
        named[f"{lobe} Indirect"] = passes[f"I_{pair}"] * np.float32(0.25)
    return {f"{layer}.{name}": image.copy() for name, image in named.items()}


def channels(images, suffixes="RGBA"):
    """Images as planes. The name '' gives bare channels, and a plane keeps its name."""
    planes = {}
    for name, image in images.items():
        if image.ndim == 2:
            planes[name] = np.ascontiguousarray(image)
        for index in range(image.shape[2] if image.ndim == 3 else 0):
            planes[f"{name}.{suffixes[index]}".removeprefix(".")] = np.ascontiguousarray(image[..., index])
    return planes


def box(x, y, width, height):
    return np.array([x, y], np.int32), np.array([x + width - 1, y + height - 1], np.int32)


def save_exr(path, images, suffixes="RGBA", **header):
    header = {"type": OpenEXR.scanlineimage, "compression": OpenEXR.ZIP_COMPRESSION} | header
    OpenEXR.File(header, channels(images, suffixes)).write(str(path))
    return path


def save_parts(path, parts, **header):
    """`parts` gives each part's name its images, or its images and its own attributes."""
    made = []
    for name, content in parts.items():
        images, own = content if isinstance(content, tuple) else (content, {})
        attributes = {"type": OpenEXR.scanlineimage, "compression": OpenEXR.ZIP_COMPRESSION} | header | own
        made.append(OpenEXR.Part(attributes, channels(images), name))
    OpenEXR.File(made).write(str(path))
    return path


def load_exr(path):
    """The first part's header, and the planes of all parts."""
    parts = OpenEXR.File(str(path), separate_channels=True).parts
    return dict(parts[0].header), {name: c.pixels for part in parts for name, c in part.channels.items()}


def rgb(planes, name=""):
    return np.stack([planes[f"{name}.{c}".removeprefix(".")] for c in "RGB"], -1).astype(float)


def load_codes(path):
    return np.asarray(Image.open(path)).astype(int)


def srgb(linear):
    """IEC 61966-2-1, from 0 to 1."""
    v = np.clip(linear, 0, 1).astype(float)
    return np.where(v <= 0.0031308, 12.92 * v, 1.055 * v ** (1 / 2.4) - 0.055)


def mean_error(got, wanted):
    return np.abs(got - wanted).sum(dtype=float) / np.abs(wanted).sum(dtype=float)


def steps_apart(first, second):
    return np.abs(first.astype(int) - second.astype(int)).max()


class Result(NamedTuple):
    status: int
    out: str
    err: str


def _words(line):
    """Split a line as a POSIX shell does, but keep the backslashes of Windows' paths."""
    return shlex.split(line.replace("\\", "\\\\") if sys.platform == "win32" else line)


def cli(line, *more, status=0):
    """Run the real entry point in this process, and require the exit status."""
    out, err, found = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["layerkit", *_words(line), *map(str, more)]),
        mock.patch.object(signal, "signal"),
        mock.patch.object(errors, "on_compile", None),
        warnings.catch_warnings(),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            found = stop.code or 0
    said = "".join(line for line in err.getvalue().splitlines(True) if not line.startswith("Compiling"))
    assert found == status, said
    return Result(found, out.getvalue(), said)


def refusal(line, *more):
    """The one line with which a command refuses."""
    progress = r"(?m)^[^:\n]*: \d+ %\n"  # It is printed only if the machine is slow.
    said = re.sub(progress, "", cli(line, *more, status=1).err)
    assert said.startswith("error: ") and said.count("\n") == 1, said
    return said
