"""Takes the picture of the add-on's panel in docs/blender.md. It needs Xvfb, and pip must reach a registry.

From the repository's root, with LAYERKIT_BLENDER_WINDOW set: python -m docs.figures.blender FOLDER
The built-in scenes are rendered into FOLDER, unless they are there already.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from PIL import Image

from docs.figures.renders import IMAGES, rendered
from layerkit import commands
from tests.addon.running import STEPS
from tests.viewer.desktop import screen, virtual_display

SIZE = 1200, 850
EDITOR = slice(26, -24)
"""The rows of the screen between Blender's top bar and its status bar."""


def main(folder):
    rendered("office")
    shutil.copy(STEPS / "artist.py", folder)
    shutil.copy(Path(__file__).with_name("blender_steps.py"), folder)
    commands.blender_addon(folder / "layerkit.zip")
    blender = [os.environ["LAYERKIT_BLENDER_WINDOW"], folder, "blender"]
    install = "--command extension install-file -r user_default -e layerkit.zip"
    subprocess.run([*blender, *install.split()], check=True)
    (ready := folder / "ready").unlink(missing_ok=True)
    with virtual_display(*SIZE) as display:
        os.environ["DISPLAY"] = display
        options = "--online-mode -p 0 0 {} {} --python blender_steps.py".format(*SIZE)
        with subprocess.Popen([*blender, *options.split()]) as process:
            while not ready.exists():
                if process.poll() is not None:
                    raise SystemExit("Blender quit before its window was ready")
                time.sleep(0.5)
            shot = Image.fromarray(screen()[EDITOR].astype("uint8"))
            process.kill()
    shot.save(IMAGES / "blender.jpg", quality=85, optimize=True, subsampling=0)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
