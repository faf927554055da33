"""A client with a real browser, and no network."""

import base64
import io
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image

FLAGS = ("--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-component-update")
_FRONT = """() => {
    const front = document.querySelector("#stage .front");
    return front.toDataURL ? front.toDataURL() : front.querySelector("img").src;
}"""


@contextmanager
def chromium(*flags):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=[*FLAGS, *flags])
        yield browser
        browser.close()


class Client:
    def __init__(self, browser, path, **device):
        self.page = browser.new_context(offline=True, **device).new_page()
        self.page.set_default_timeout(120_000)
        self.faults, self.requests = [], []
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda said: said.type == "error" and self.faults.append(said.text))
        self.page.on("request", lambda request: self.requests.append(request.url[:5]))
        self.page.goto(Path(path).absolute().as_uri())
        if device.get("java_script_enabled", True):
            self.page.wait_for_selector("html.ready")

    def dimmer(self, name):
        return self.page.get_by_role("slider", name=name, exact=True)

    def dim(self, name, stops):
        """Move a dimmer as near to so many stops as it goes; None is off."""
        self.dimmer(name).fill("0" if stops is None else f"{round(100 * 2 ** (stops / 3)) / 2:g}")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def sees(self):
        """The picture in front, at its own size."""
        self.page.wait_for_selector("#stage:not([aria-busy])")
        data = base64.b64decode(self.page.evaluate(_FRONT).partition(",")[2])
        return np.asarray(Image.open(io.BytesIO(data)).convert("RGB")).astype(int)

    def saves(self, path):
        with self.page.expect_download() as download:
            self.press("Save my mix")
        download.value.save_as(path)
        return path
