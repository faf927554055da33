"""Draws the pictures of docs/tutorial.md.

From the repository's root, with LAYERKIT_BLENDER set: python -m docs.figures.tutorial FOLDER
The built-in scenes are rendered into FOLDER, unless they are there already.
"""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import layerkit
from docs.figures.renders import IMAGES, agx, look_in, rendered, save
from layerkit import LimitBox, Look, picture
from layerkit.comparison.sheet import BACKGROUND, CAPTION_COLOUR, TITLE_COLOUR, Tile
from layerkit.pipeline.chain import Pipeline

AMBER, ZOOM = (255, 184, 76), 3


def limit_box():
    """Draw the diagram that names the parts of a limit box."""
    sheet = Image.new("RGB", (900 * ZOOM, 440 * ZOOM), BACKGROUND)
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(15 * ZOOM)
    left, right, top, bottom, middle = 250, 650, 90, 310, 420

    def line(points, colour, width=1):
        draw.line([(x * ZOOM, y * ZOOM) for x, y in points], colour, width * ZOOM, "curve")

    def label(x, y, text, anchor="mm", colour=TITLE_COLOUR):
        draw.text((x * ZOOM, y * ZOOM), text, colour, font, anchor)

    line([(60, 30), (60, 385), (870, 385)], CAPTION_COLOUR)
    label(465, 410, "The light in the render, in stops", colour=CAPTION_COLOUR)
    label(70, 36, "The display, in stops", "lm", CAPTION_COLOUR)
    line([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)], AMBER, 2)
    stop = 32  # The length of one stop in pixels, on both axes.
    x = np.linspace(left, right, 200)
    box = LimitBox(
        1.0, *(2 ** ((edge - middle) / stop) for edge in (left, right)), 2 ** ((bottom - top) / stop), 1.1
    )
    y = top - stop * np.log2(box.solve()(2 ** ((x - middle) / stop)))
    line([(left - 50, bottom + 50), *zip(x, y, strict=True), (right + 50, top - 50)], TITLE_COLOUR, 3)
    line([(middle, np.interp(middle, x, y)), (middle, bottom + 8)], CAPTION_COLOUR)
    for place, name in ((left + 14, "min"), (middle, "adaptation"), (right, "max")):
        label(place, bottom + 22, name, colour=AMBER)
    label(left - 12, top, "level", "rm", AMBER)
    label(right + 12, (top + bottom) / 2, "contrast: the box's height", "lm", AMBER)
    label(middle + 22, np.interp(middle, x, y) + 6, "gamma: the slope here", "lm", AMBER)
    label(right - 10, top - 16, "highlights bends the top of the curve", "rm")
    label(right - 10, bottom - 16, "shadows moves the bottom", "rm")
    label(right + 62, top - 50, "The sun clips", "lm", CAPTION_COLOUR)
    label(left - 62, bottom + 50, "Black stays black", "rm", CAPTION_COLOUR)
    sheet.reduce(ZOOM).save(IMAGES / "limit-box.png", optimize=True)


def steady_shot(room):
    """Draw a shot with and without a held exposure. The sun is dimmed in one frame, and the sky is not."""
    with tempfile.TemporaryDirectory() as folder:
        for number in range(9):
            lights = {"sun": layerkit.LightLook(stops=-2.5 * (number == 4))}
            frame = Pipeline(room).relight(Look(lights=lights)).tree
            layerkit.write_tree(Path(folder, f"in.{number}.exr"), frame)
        tiles = []
        for title, smooth in (("Metered alone", 0), ("Held", None)):
            layerkit.compose_sequence(f"{folder}/in.#.exr", f"{folder}/out.#.png", smooth=smooth)
            for number, caption in ((3, "sun"), (4, "a cloud"), (5, "sun")):
                shown = np.asarray(Image.open(Path(folder, f"out.{number}.png")))
                tiles.append(Tile(shown, f"{title}: {caption}"))
    save("tutorial-shot.jpg", tiles, 3, 400)


def main():
    room = rendered("window")

    def tile(title, changes):
        return Tile(picture(room, Look().updated(changes)), title)

    first = tile("layerkit compose", {})
    save("tutorial-first.jpg", [Tile(agx(room), "AgX"), first], 2, 600)
    view = {"regions.view.select": "material:pane", "regions.view.exposure": -0.7}
    save("tutorial-window.jpg", [first, tile("The view, 0.7 stops down", view)], 2, 600)
    evening = tile("Evening", {"lights.sun.temperature": 3200, "lights.sky.stops": -1})
    overcast = tile("No sun, and the mix metered", {"lights.sun.on": False, "meter": "mix"})
    save("tutorial-relight.jpg", [first._replace(title="As rendered"), evening, overcast], 3, 400)
    floor = {"regions.floor.select": "material:floor"}
    matt = tile("Without its gloss", floor | {"regions.floor.boxes.I_s.mute": True})
    darker = tile("The whole floor, 3 stops down", floor | {"regions.floor.exposure": -3})
    tiles = [first._replace(title="As rendered"), darker, matt]
    save("tutorial-gloss.jpg", [Tile(t.picture[300:, 480:], t.title) for t in tiles], 3, 400)
    office, look = rendered("office"), look_in("tutorial", "office.toml")
    cues = [Tile(picture(office, layerkit.recall_cue(look, name)), name) for name in look.cues]
    save("tutorial-cues.jpg", cues, 3, 400)
    steady_shot(room)
    limit_box()


if __name__ == "__main__":
    main()
