"""Files that are cut, damaged, empty or too large."""

import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import OpenEXR
import pytest

import layerkit
from layerkit import LayerkitError
from tests.helpers import (
    blender,
    channels,
    cli,
    load_exr,
    mean_error,
    refusal,
    rgb,
    room,
    save_exr,
    save_parts,
)

pytestmark = pytest.mark.usefixtures("folder")
ROOM = room()


@pytest.mark.parametrize("multipart", [False, True])
def test_a_file_cut_short_anywhere_is_refused(folder, multipart):
    images = blender(ROOM)
    path = (
        save_parts("a.exr", {n: {n: i} for n, i in images.items()})
        if multipart
        else save_exr("a.exr", images)
    )
    whole = (folder / path).read_bytes()
    for size in [*np.geomspace(4, len(whole) - 1, 25), *np.linspace(4, len(whole) - 1, 25)]:
        (folder / "cut.exr").write_bytes(whole[: int(size)])
        with pytest.raises(LayerkitError, match=r"cut\.exr: .*still being written"):
            layerkit.read("cut.exr")


@pytest.mark.parametrize("damage", ["header", "end", "pixels"])
def test_a_damaged_file_gets_one_message_and_no_chatter(folder, damage):
    whole = bytearray((folder / save_exr("a.exr", blender(ROOM))).read_bytes())
    middle = len(whole) // 2
    broken = {
        "header": whole[:300],
        "end": whole[:middle],
        "pixels": whole[:middle] + bytes(99) + whole[middle + 99 :],
    }
    (folder / "a.exr").write_bytes(broken[damage])
    command = [sys.executable, "-m", "layerkit", "compose", "a.exr", "-o", "out.png"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1), result.stderr
    assert result.stderr.startswith("error: a.exr: ") and not (folder / "out.png").exists()


def test_files_with_no_picture(folder):
    (folder / "empty.exr").touch()
    (folder / "text.exr").write_text("hello")
    save_exr("mattes.exr", {"CryptoObject00": ROOM["d"], "Z": ROOM["d"][..., 0]})
    samples = np.empty((2, 2), object)
    samples.fill(np.ones(2, np.float32))
    deep = {"type": OpenEXR.deepscanline, "compression": OpenEXR.ZIPS_COMPRESSION}
    OpenEXR.File(deep, {"R": samples, "Z": samples}).write("deep.exr")
    causes = {
        "empty": "is empty",
        "text": "is not an EXR",
        "mattes": "has only mattes",
        "deep": "is a deep EXR",
    }
    for name, cause in (causes | {"absent": "cannot be read: No such file"}).items():
        assert f"{name}.exr: {cause}" in refusal(f"compose {name}.exr -o out.png")


def test_a_header_past_the_limits_is_refused_before_allocating(folder):
    whole = (folder / save_exr("a.exr", {"": np.ones((8, 8, 3), "f")})).read_bytes()
    (folder / "a.exr").write_bytes(
        whole.replace(struct.pack("<4i", 0, 0, 7, 7), struct.pack("<4i", 0, 0, 10**6, 999))
    )
    (folder / "a.hdr").write_bytes(b"#?RADIANCE\n\n-Y 90000 +X 90000\n" + bytes(99))
    (folder / "a.pfm").write_bytes(b"PF\n60000 60000\n-1.0\n" + bytes(99))
    OpenEXR.File({}, channels({f"p{i}": np.ones((1, 1, 3), "f") for i in range(1400)})).write("many.exr")
    tracemalloc.start()
    for name in ("a.exr", "a.hdr", "a.pfm", "many.exr"):
        with pytest.raises(LayerkitError, match=f"{name}: .*(past the limit|header claims)"):
            layerkit.read(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_names_and_attributes_in_any_encoding(folder):
    whole = (folder / save_exr("a.exr", {"": ROOM["d"]}, comments="cafX", owner="Zoë")).read_bytes()
    (folder / "größe ##1.exr").write_bytes(whole.replace(b"cafX", b"caf\xe9"))
    cli("compose 'größe ##1.exr' -o é.exr --preset linear")
    header, planes = load_exr("é.exr")
    assert header["owner"] == "Zoë" and mean_error(rgb(planes), ROOM["d"]) < 1e-5
