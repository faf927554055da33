"""The running layerkit as a wheel (PEP 427). An installed one has no sources to build that from."""

import base64
import hashlib
import io
import zipfile
from collections.abc import Iterator
from importlib import metadata, resources
from importlib.resources.abc import Traversable

from layerkit import __version__

NAME = f"layerkit-{__version__}-py3-none-any.whl"
_PACKAGES = ("layerkit", "raytracer", *(f"layerkit.{own}" for own in ("addon", "scenes", "shaders", "tools")))
"""In a checkout, the last four lie outside the first."""
_ABOUT = "Wheel-Version: 1.0\nGenerator: layerkit\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def wheel() -> bytes:
    """Return the file. The same sources give the same bytes."""
    files = dict(item for name in _PACKAGES for item in _files(resources.files(name), name.replace(".", "/")))
    installed, about = metadata.distribution("layerkit"), f"layerkit-{__version__}.dist-info"
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        if text := installed.read_text(name) or (name == "METADATA" and installed.read_text("PKG-INFO")):
            files[f"{about}/{name}"] = text.encode()
    files[f"{about}/WHEEL"] = _ABOUT.encode()
    lines = [f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()]
    files[f"{about}/RECORD"] = "".join([*lines, f"{about}/RECORD,,\n"]).encode()
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _files(folder: Traversable, name: str) -> Iterator[tuple[str, bytes]]:
    for own in sorted(folder.iterdir(), key=lambda own: own.name):
        if not own.name.startswith((".", "__pycache__")):
            inner = f"{name}/{own.name}"
            yield from _files(own, inner) if own.is_dir() else [(inner, own.read_bytes())]


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
