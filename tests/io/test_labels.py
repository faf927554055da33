"""Resolution, copyright, time code and projection, as Pillow and an XML parser find them."""

import shutil
from xml.etree import ElementTree

import OpenEXR
import pytest
from PIL import Image

from tests.helpers import CASES, cli, load_exr, room, save_exr

pytestmark = pytest.mark.usefixtures("folder")
OUTPUTS = ["-o a.png", "-o a.jpg", "-o a.tif", "--gain-map -o a.jpg", "--burn-in -o a.png"]
OWNER = 'Åsa & Söner <"光">'


def properties(path):
    with Image.open(path) as picture:
        found = {}
        for node in ElementTree.fromstring(picture.info["xmp"]).iter():
            found |= {
                name.rpartition("}")[2]: text for name, text in {node.tag: node.text, **node.attrib}.items()
            }
        return found


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_print_keeps_its_resolution_and_its_owner(output):
    cli(f"compose {output}", CASES / "print.exr")
    with Image.open(output.split()[-1]) as picture:
        assert tuple(map(float, picture.info["dpi"])) == pytest.approx((300, 300), abs=0.01)
        owner = picture.info.get("Copyright") or picture.getexif()[0x8298]
    assert owner == load_exr(CASES / "print.exr")[0]["owner"]


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_panorama_is_marked_as_a_sphere(output):
    cli(f"compose {output}", CASES / "sphere.exr")
    found = properties(output.split()[-1])
    with Image.open(output.split()[-1]) as picture:
        assert (found["ProjectionType"], int(found["FullPanoWidthPixels"])) == (
            "equirectangular",
            picture.width,
        )


@pytest.mark.parametrize("output", OUTPUTS[:3])
def test_the_owner_stays_text_beside_the_time_code(output):
    start = OpenEXR.TimeCode(1, 2, 3, 4, *[False] * 6, *[0] * 8)
    save_exr("in.exr", {"": room()["beauty"]}, owner=OWNER, timeCode=start)
    cli(f"compose in.exr {output}")
    found = properties(output.split()[-1])
    assert (found["li"], found["timeValue"]) == (OWNER, "01:02:03:04")


@pytest.mark.parametrize("command", ["compose", "convert", "tonemap"])
def test_an_exr_keeps_them_all(command):
    shutil.copy(CASES / "print.exr", "in.exr")
    cli(f"{command} in.exr -o out.exr")
    before, after = (load_exr(name)[0] for name in ("in.exr", "out.exr"))
    assert (after["xDensity"], after["owner"]) == (before["xDensity"], before["owner"])
