"""From Python, too, a picture never replaces the render that it was made from."""

import os
import shutil
from pathlib import Path

import pytest

import layerkit
from layerkit import LayerkitError, LayerkitWarning
from layerkit.errors import collected_warnings
from tests.helpers import blender, room, save_exr

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize(("function", "name"), [("export", "a.exr"), ("share", "a.html")])
def test_a_tree_protects_its_file_from_any_folder(function, name):
    save_exr("render.exr", blender(room()))
    before = Path(shutil.copy("render.exr", name)).read_bytes()
    tree = layerkit.read(name).with_metadata(latlong=False).with_illumination({})
    os.mkdir("below")
    os.chdir("below")
    with pytest.raises(LayerkitError, match="is also an input"):
        getattr(layerkit, function)(f"../{name}", tree)
    assert Path("..", name).read_bytes() == before
    getattr(layerkit, function)(name, tree)


def test_write_tree_warns_only_when_it_replaces_a_render():
    save_exr("a.exr", blender(room()))
    with pytest.warns(LayerkitWarning, match="original passes are not kept"):
        layerkit.write_tree("a.exr", layerkit.read("a.exr"))
    with collected_warnings() as sentences:
        layerkit.write_tree("a.exr", layerkit.read("a.exr"))
    assert not sentences
