"""In a notebook, results look as the files that `write` saves do. They stay plain arrays and dicts."""

import base64
import gc
import io
import json
import pickle
import re
import subprocess
import sys
import weakref
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import layerkit
from layerkit import ColourSpace, Display, LayerTree, Look, Metadata, Pair, Window, notebook
from layerkit.support import results
from tests.helpers import blender, load_codes, room, room_tree, srgb, steps_apart

pytestmark = pytest.mark.usefixtures("folder")
EXAMPLE = Path(__file__).parents[1] / "docs/mitsuba.ipynb"
ROOM = room(36, 48)
ACESCG = Metadata(ColourSpace.named("acescg"))


@pytest.fixture
def formatter(monkeypatch):
    formatters = pytest.importorskip("IPython.core.formatters", reason="IPython is in the extra `dev`")
    monkeypatch.setattr(results, "are_remembered", False)
    return formatters.DisplayFormatter()


@pytest.fixture
def shown(formatter):
    """A function that returns what a cell would show for a value."""
    notebook.register(SimpleNamespace(display_formatter=formatter))
    return lambda value: formatter.format(value)[0]


def decoded(png):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(png)))).astype(int)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.images, self.texts = {}, []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        if tag == "img":
            self.images[dict(attributes)["alt"]] = decoded(dict(attributes)["src"].partition(",")[2])

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("display", ["srgb", "p3", "pq"])
def test_a_picture_is_the_png_that_write_saves(shown, display):
    alpha = np.linspace(0.5, 1, 48) * np.ones((36, 1))
    metadata = ACESCG.changed(pixel_aspect=1.5, display_window=Window(2, 2, 40, 30))
    tree, look = LayerTree(room_tree(36, 48).pairs, metadata, alpha), Look(display=Display(name=display))
    image = layerkit.compose(tree, look)
    layerkit.write("a.png", image, metadata=metadata, alpha=tree.alpha, display=look.display)
    assert base64.b64decode(shown(image)["image/png"]) == Path("a.png").read_bytes()

    layerkit.write("b.png", image, metadata=metadata, display=look.display)
    png = shown(layerkit.picture(tree, look))["image/png"]
    assert np.abs(decoded(png) - load_codes("b.png")).mean() < 1.5
    assert Image.open(io.BytesIO(base64.b64decode(png))).info == Image.open("b.png").info


def test_flat_images_are_shown_in_their_own_colour_space(shown):
    # This is sRGB's 0.5, 0.2, 0.1 under the Bradford matrix from Rec. 709 to ACEScg.
    image = np.full((16, 16, 3), (0.37919, 0.21971, 0.11920))
    wanted = np.rint(255 * srgb(np.array([0.5, 0.2, 0.1])))
    for result in (
        layerkit.compose(LayerTree.flat(image, ACESCG), Look(preset="linear")),
        layerkit.enhance(image, metadata=ACESCG.changed(display_referred=True)),
        layerkit.encode(image, colour_space=ACESCG.colour_space, bits=16),
    ):
        assert steps_apart(decoded(shown(result)["image/png"])[8, 8], wanted) <= 1
    mapped = layerkit.tonemap(image, "reinhard", metadata=ACESCG)
    codes = layerkit.encode(mapped, colour_space=ACESCG.colour_space)
    np.testing.assert_equal(decoded(shown(mapped)["image/png"]), codes)


def test_code_values_are_shown_unchanged(shown):
    tree = room_tree(36, 48)
    with_alpha = layerkit.encode(ROOM["K_d"], alpha=ROOM["K_d"].max(2))
    for codes in (layerkit.picture(tree), with_alpha, layerkit.false_colour(tree)):
        np.testing.assert_equal(decoded(shown(codes)["image/png"]), codes)


def test_a_large_picture_is_scaled_down(shown):
    codes = decoded(shown(layerkit.encode(np.full((20, 3840, 3), 0.2)))["image/png"])
    assert codes.shape == (10, 1920, 3) and np.all(codes == round(255 * float(srgb(np.array(0.2)))))


def test_results_stay_plain_and_what_is_made_from_them_shows_numbers(shown):
    tree = room_tree(36, 48)
    image, report = layerkit.compose(tree), layerkit.analyse(tree)
    assert type(image) is np.ndarray and type(report) is dict
    scene_linear = layerkit.compose(tree, Look(display=Display(name="scene-linear")))
    others = [image[:2], image * 2, image.mean(2), pickle.loads(pickle.dumps(image)), dict(report), ROOM["d"]]
    assert [list(shown(value)) for value in (*others, scene_linear)] == [["text/plain"]] * 7
    reference, identity = weakref.ref(image), id(image)
    del image, others
    gc.collect()
    assert reference() is None and identity not in results._pictures


def test_a_tree_shows_its_picture_leaves_and_groups(shown):
    groups = {"ViewLayer.Combined_<b>&": ROOM["e"], "ViewLayer.Combined_sun": ROOM["beauty"] - ROOM["e"]}
    tree = layerkit.read(blender(ROOM) | groups | {"<i>": ROOM["e"][..., 0]})
    page = Page(shown(tree)["text/html"])
    assert {"<b>&", "sun", " channel:<i>", *(leaf.name for leaf in tree.leaves)} <= set(page.texts)
    assert steps_apart(page.images["the picture"], layerkit.picture(tree)) <= 1
    assert steps_apart(page.images["the reflectance of I_d"], np.rint(255 * srgb(ROOM["K_d"]))) <= 1
    lamp = ROOM["K_e"][..., 0]
    assert page.images["the light group <b>&"][lamp == 1].min() > 200
    assert not page.images["the light group <b>&"][lamp == 0].any()


@pytest.mark.parametrize(
    "tree",
    [
        lambda: layerkit.read(np.tile(ROOM["beauty"][:9], (1, 45, 1))),
        lambda: LayerTree.flat([[0.0]]),
        lambda: LayerTree(
            {f"d{n}": Pair(0.1, ROOM["I_d"] - n) for n in range(14)}, ACESCG, ROOM["K_e"][..., 0]
        ),
    ],
)
def test_any_tree_names_all_its_leaves(shown, tree):
    text = " ".join(Page(shown(tree := tree())["text/html"]).texts)
    assert all(leaf.name in text for leaf in tree.leaves)


def test_a_comparison_shows_its_sheet(shown):
    comparison = layerkit.compare(room_tree(36, 48), ["layering", "clip"])
    for value in (comparison, comparison.sheet()):
        np.testing.assert_equal(decoded(shown(value)["image/png"]), comparison.sheet())


def test_an_analysis_shows_its_table(shown):
    tree = LayerTree({"d": Pair(0.5, np.full((36, 48), 2.0))}, Metadata(white_luminance=100))
    report = layerkit.analyse(tree)
    report["figures"][0]["name"] = "<desk>"
    texts = Page(shown(report)["text/html"]).texts
    assert "<desk>" in texts and any(text.startswith(f"{200 * np.pi:.0f} ±") for text in texts)
    report.clear()
    assert shown(report) == {"text/plain": "{}"}


def test_other_formatters_keep_working(formatter):
    class Chart(dict):
        def _repr_mimebundle_(self, include, exclude):
            return {"text/html": "chart"}

    formatter.mimebundle_formatter.for_type(np.ndarray, lambda array: {"text/html": "theirs"})
    notebook.register(SimpleNamespace(display_formatter=formatter))
    assert [formatter.format(value)[0]["text/html"] for value in (Chart(), ROOM["d"])] == ["chart", "theirs"]
    assert "image/png" in formatter.format(layerkit.encode(ROOM["d"]))[0]


def test_a_terminal_draws_nothing(formatter):
    formatter.active_types = ["text/plain"]
    notebook.register(SimpleNamespace(display_formatter=formatter))
    assert list(formatter.format(layerkit.encode(ROOM["d"]))[0]) == ["text/plain"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "loaded"), [("", []), ("import IPython; IPython.InteractiveShell.instance()", ["IPython"])]
)
def test_importing_layerkit_loads_neither_numpy_nor_ipython(formatter, start, loaded, monkeypatch, folder):
    monkeypatch.setenv("IPYTHONDIR", str(folder))
    code = f"{start}\nimport sys, layerkit; print([n for n in ('IPython', 'numpy') if n in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == str(loaded)


def test_the_example_is_stored_without_outputs():
    assert not any(cell.get("outputs") for cell in json.loads(EXAMPLE.read_text("utf-8"))["cells"])


@pytest.mark.slow
def test_the_example_runs_and_shows_a_relit_picture(folder, monkeypatch):
    pytest.importorskip("mitsuba", reason="Mitsuba is in the extra `dev`")
    nbclient = pytest.importorskip("nbclient", reason="nbclient is in the extra `dev`")
    import nbformat

    monkeypatch.setenv("IPYTHONDIR", str(folder))
    text, count = re.subn(r"SAMPLES = \d+, \d+, \d+", "SAMPLES = 160, 120, 16", EXAMPLE.read_text("utf-8"))
    assert count == 1
    cells = nbclient.execute(nbformat.reads(text, 4), cwd=str(folder), timeout=900).cells
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    kinds = [next(kind for kind in output.data if kind != "text/plain") for output in outputs]
    assert [kind.partition("/")[2] for kind in kinds] == ["html", "html", "png", "png", "png", "html", "png"]
    assert {"ceiling", "lamp", "spot", " channel:floor"} <= set(Page(outputs[1].data["text/html"]).texts)
    day, evening = (decoded(outputs[index].data["image/png"]) for index in (2, 4))
    np.testing.assert_equal(evening, load_codes("evening.png"))
    in_the_spotlight = np.s_[85:100, 50:65]
    assert evening[in_the_spotlight].mean() < day[in_the_spotlight].mean() - 80
