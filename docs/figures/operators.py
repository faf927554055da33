"""Draws the figures of docs/operators.md. From the repository's root: python -m docs.figures.operators"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

import raytracer
from layerkit import compare, compose, encode, enhance, estimate_layers, tonemap
from layerkit.comparison.sheet import BACKGROUND, Tile, contact_sheet
from layerkit.operators import OPERATORS
from tests import charts

IMAGES = Path(__file__).parent.parent / "images"
PLOT_STOPS = (-8, 3)


def save(name, sheet):
    Image.fromarray(sheet).save(IMAGES / f"operators-{name}", quality=85, optimize=True)


def scanline(shown, height=130, zoom=4):
    """Return a plot of one row of a picture, in stops, with a line at the display's white."""
    row = np.log2(shown[2] @ charts.LUMA)
    plot = Image.new("RGB", (len(row) * zoom, height * zoom), BACKGROUND)
    white, *levels = np.interp([0, *row], PLOT_STOPS, (height * zoom, 0))
    draw = ImageDraw.Draw(plot)
    draw.line([(0, white), (plot.width, white)], (80, 82, 88), zoom)
    draw.line([(x * zoom, y) for x, y in enumerate(levels)], (255, 184, 76), 5, "curve")
    return np.asarray(plot.reduce(zoom))


def step():
    scene = charts.textured_step(96, 320)
    names = ("reinhard", "gaussian", "robust", "bilateral", "lcis", "wls", "levelset")
    pictures = {name: tonemap(scene, name) for name in names}
    pictures["estimated layers"] = compose(estimate_layers(scene))
    tiles = []
    for name, shown in pictures.items():
        dim, bright = charts.texture_kept(shown)
        caption = f"overshoot {charts.overshoot(shown):.1%}    texture kept {dim:.0%}, {bright:.0%}"
        tiles.append(Tile(np.concatenate([scanline(shown), encode(shown)]), name, caption))
    save("step.png", contact_sheet(tiles, columns=4))


def chart():
    scene, tiles = charts.two_illuminant_chart(64), []
    for name, settings in (("histogram", {}), ("robust", {}), ("robust", {"contrast": 30})):
        shown = tonemap(scene, name, **settings)
        title = " ".join([name, *(f"{key}={value}" for key, value in settings.items())])
        tiles.append(
            Tile(
                encode(shown),
                title,
                "dim white {:.3f}    bright black {:.3f}".format(*charts.corner_patches(shown, 64)),
            )
        )
    save("chart.png", contact_sheet(tiles, columns=3))


def lcis_parts(image):
    parts = ("boundaries", "base", "detail", "picture")
    tiles = [Tile(encode(tonemap(image, "lcis", show=part)), f"show={part}") for part in parts]
    save("lcis.jpg", contact_sheet(tiles, columns=2, width=480))


def estimated(image):
    tree = estimate_layers(image)
    [(_, reflectance, light)] = tree.leaves
    tiles = [
        Tile(encode(reflectance), "K"),
        Tile(encode(tonemap(light, "log")), "I, on a logarithmic scale"),
        Tile(encode(compose(tree)), "composed"),
        Tile(encode(compose(tree.with_detail([2, 1.5]))), "detail=2,1.5"),
    ]
    save("estimate.jpg", contact_sheet(tiles, columns=2, width=480))


def relief_under_three_lights(height, width):
    """Return three pictures of rippled, rough clay. Each is lit by a low light from a different side."""
    y, x = np.mgrid[:height, :width]
    noise_planes = np.random.default_rng(1).normal(size=(3, height, width))
    surface = sum(
        size**2 / 7 * ndimage.gaussian_filter(noise, size)
        for size, noise in zip((1.5, 5, 22), noise_planes, strict=True)
    )
    for cx, cy in ((0.3, 0.4), (0.72, 0.62)):
        radius = np.hypot(x - cx * width, y - cy * height)
        surface += 0.35 * np.cos(radius / 2.5) * np.exp(-((radius / 110) ** 2))
    down, across = np.gradient(surface)
    shades = [(0.35 + across * np.cos(a) + down * np.sin(a)).clip(0.02) for a in (0.2, 1.8, 3.6)]
    return [shade[..., None] * [0.62, 0.46, 0.34] for shade in shades]


def enhancements(picture):
    height, width = picture.shape[:2]
    y, x = np.mgrid[:height, :width]
    mask = (2 - 8 * np.hypot(x - width / 2, y - 0.6 * height) / width).clip(0, 1)
    lights = relief_under_three_lights(height, width)
    pictures = {
        "the picture": picture,
        "tone": enhance(picture),
        "exaggerate": enhance(picture, "exaggerate"),
        "abstract, level=1": enhance(picture, "abstract", level=1),
        "abstract": enhance(picture, "abstract"),
        "abstract, with a mask in the middle": enhance(picture, "abstract", mask=mask),
        "one of three lights": lights[0],
        "another": lights[1],
        "exaggerate, from all three": enhance(lights),
    }
    tiles = [Tile(encode(shown), title) for title, shown in pictures.items()]
    save("enhance.jpg", contact_sheet(tiles, columns=3, width=400))


def every_operator():
    night = raytracer.render(raytracer.load_scene("lamp"), size=(480, 300), samples=48)
    names = [name for name in OPERATORS if name not in ("foveal", "tumblin-rushmeier")]
    entries = compare(night, ["layering", *names]).entries
    tiles = [Tile(e.picture, e.operator, f"TMQI {e.tmqi:.3f}    {e.clipped:.1%} clipped") for e in entries]
    save("sheet.jpg", contact_sheet(tiles, columns=4, width=320))


def window():
    tree = raytracer.render(raytracer.load_scene("window"), size=(640, 400), samples=48)
    lcis_parts(tree.collapse())
    estimated(tree.collapse())
    enhancements(compose(tree).clip(0, 1))


if __name__ == "__main__":
    step()
    chart()
    every_operator()
    window()
