"""Draws the pictures of the README, docs/auto.md and docs/scenes.md.

From the repository's root, with LAYERKIT_CORPUS set: python -m docs.figures.renders FOLDER
The built-in scenes are rendered into FOLDER, unless they are there already.
"""

import os
import sys
from pathlib import Path

import numpy as np
from PIL import Image

import layerkit
import raytracer
from layerkit import Display, Look, encode, picture, tonemap
from layerkit.comparison.sheet import Tile, contact_sheet

IMAGES = Path(__file__).parent.parent / "images"
CYCLES = Path(os.environ["LAYERKIT_CORPUS"]) / "cycles"


def save(name, tiles, columns, width=None):
    sheet = contact_sheet(tiles, columns=columns, width=width)
    Image.fromarray(sheet).save(IMAGES / name, quality=88, optimize=True, subsampling=0)


def rendered(name):
    path = Path(sys.argv[1], f"{name}.exr")
    if not path.exists():
        layerkit.write_tree(path, raytracer.render(raytracer.load_scene(name)))
    return layerkit.read(path)


def aces(tree):
    """With the geometric mean at middle grey."""
    scene = tree.collapse()
    luminance = scene @ tree.metadata.luminance_weights
    exposure = 0.18 / np.exp(np.log(luminance[luminance > 0]).mean())
    return encode(scene * np.float32(exposure), Display(view="ACES 2.0"))


def main():
    scenes = {name: rendered(name) for name in raytracer.BUILT_IN}
    lamp = scenes["lamp"]
    room, night = (
        layerkit.read(CYCLES / f"{n}.exr") for n in ("blender5-denoised-light-groups", "blender3-night")
    )

    plain = Tile(encode(tonemap(lamp.collapse(), "clip")), "A plain exposure")
    save("before-after.jpg", [plain, Tile(picture(lamp), "layerkit compose")], 2)

    trees = (room, scenes["window"], scenes["street"])
    rows = [Tile(aces(tree), "ACES 2.0") for tree in trees] + [Tile(picture(t), "layerkit") for t in trees]
    save("beside-aces.jpg", rows, 3, 480)

    heights = {name: Image.fromarray(picture(tree)) for name, tree in scenes.items()}
    fitted = {
        n: p.resize((p.width * 400 // p.height, 400), Image.Resampling.HAMMING) for n, p in heights.items()
    }
    save("scenes.jpg", [Tile(np.asarray(shown), name) for name, shown in fitted.items()], 2)

    tiles = []
    for title, tree in (("Night", night), ("Day, denoised", room)):
        tiles += [Tile(aces(tree), f"{title}: ACES 2.0")]
        tiles += [Tile(picture(tree, Look(preset=preset)), preset) for preset in ("paper", "auto")]
    save("auto-presets.jpg", tiles, 3, 480)

    steps = [Tile(picture(lamp, Look(strength=s)), f"strength {s:g}") for s in (0, 0.25, 0.5, 1)]
    save("auto-strength.jpg", steps, 4, 400)


if __name__ == "__main__":
    main()
