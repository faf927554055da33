"""Measures the time and the size of the client's page, and how soon its picture follows a dimmer.

The page is made from a 1080p render with eight light groups.
"""

import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import LAYERKIT, Row
from benchmarks.mixing import GROUP, first_runs, merged, passes_of
from benchmarks.stand_in import save_stand_in
from tests.helpers import save_parts
from tests.sharing.client import Client, chromium

_DRAG = """async (dimmer) => {
    const times = [], gl = page.stage.mixer.gl;
    for (let value = 20; value < 80; value += 2) {
        const start = performance.now();
        dimmer.value = value;
        dimmer.dispatchEvent(new Event("input"));
        await new Promise(requestAnimationFrame);
        gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
        times.push(performance.now() - start);
    }
    return times;
}"""


def run(render: Path | None = None) -> Iterator[Row]:
    """Yield the table's rows. `render` has eight light groups or more, which are merged into eight."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["LAYERKIT_CACHE"] = str(folder / "cache")
        images = passes_of(render or save_stand_in(folder / "many.exr", groups=24))
        images = merged(images, [name for name in images if GROUP.fullmatch(name)][7:])
        save_parts(folder / "eight.exr", {name: {name: image} for name, image in images.items()})
        share = [*LAYERKIT, "share", "eight.exr", "-o", "page.html"]
        plain, finer = [*LAYERKIT, "compose", "eight.exr", "-o", "out.png"], [*share, "--set=mixer=denoise"]
        of_plain, of_finer, cost = first_runs([plain, finer, share], folder, 2)
        work = f"`share`, 1080p, eight groups, which it denoises ({cost}): time"
        yield Row(work, f"a plain `compose` ({of_plain})", cost.seconds / of_plain.seconds)
        yield Row(
            "The same: times faster", f"the mixer `denoise` ({of_finer})", of_finer.seconds / cost.seconds
        )
        yield Row("The same: MB of page", "", (folder / "page.html").stat().st_size / 1e6)
        with chromium() as browser:
            times = Client(browser, folder / "page.html").page.locator(".dimmer").first.evaluate(_DRAG)
        yield Row("From a dimmer to its draft, in Chromium without a GPU: ms", "", statistics.median(times))
