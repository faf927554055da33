"""What the add-on does. Programs run beside Blender, and `poll` takes their results on its main thread."""

import json
import re
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import bpy

from . import lights
from .blender_enable_passes import save_as_multilayer
from .commands import Failure, Job, layerkit

IMAGE = "layerkit"
POLL_SECONDS = 0.2
_MOVIES = (".mp4", ".mov", ".webm")
_MEASURED = re.compile(
    r"^(adaptation|min|max|contrast|gamma|level|chroma|keep_black|base|shared|clarity) = .*\n", re.M
)


class Work:
    def __init__(self) -> None:
        self.problem = ""
        self.rendered = self.stale = False
        """Whether a render has ended that is not yet saved; and whether the picture is behind the look."""
        self.job: Job | None = None
        self.animation: Job | None = None
        self._viewer: Job | None = None
        self._written: str | None = None
        self.folder = Path(tempfile.mkdtemp(prefix="layerkit", dir=bpy.app.tempdir or None))
        self.render, self.look, self.picture = (
            self.folder / name for name in ("render.exr", "look.toml", "picture.png")
        )

    @property
    def activity(self) -> str:
        return next((job.label for job in (self.job, self.animation) if job), "")

    @contextmanager
    def telling(self) -> Iterator[None]:
        try:
            yield
        except (Failure, OSError, RuntimeError, ValueError) as error:
            self.problem = str(error)

    def poll(self, scene: bpy.types.Scene) -> None:
        for name in ("job", "animation", "_viewer"):
            if (job := getattr(self, name)) and not job.is_running:
                setattr(self, name, None)
                with self.telling():
                    job.finish()
        with self.telling():
            if self._written is not None and (saved := self.look.read_text("utf-8")) != self._written:
                self._take_look(scene, saved)  # The viewer has saved it.
                self._written, self.stale = saved, True
            if self.rendered and not self.job:
                self.rendered = False
                self.save_render(scene)
            if self.stale and not self.job and self.render.exists():
                self.stale = False
                self._compose(scene)

    def stop(self) -> None:
        for job in filter(None, (self.job, self.animation)):
            job.process.terminate()
        self.job = self.animation = None

    def save_render(self, scene: bpy.types.Scene) -> None:
        result = next((image for image in bpy.data.images if image.type == "RENDER_RESULT"), None)
        partial = self.folder / ".render.exr"
        with suppress(RuntimeError), _as_multilayer(scene):
            if result:
                result.save_render(str(partial), scene=scene)
        if not partial.exists():
            raise Failure("There is no render yet. Press F12 first.")
        partial.replace(self.render)
        self.stale = True

    def open_viewer(self, scene: bpy.types.Scene) -> None:
        """It reads the render again whenever that is replaced."""
        if not self.render.exists():
            self.save_render(scene)
        if not self._viewer:
            self._viewer = Job("The viewer", [*layerkit(), "view", self.render, *self._look_options(scene)])

    def render_animation(self, scene: bpy.types.Scene) -> None:
        if not bpy.data.filepath and scene.layerkit.output.startswith("//"):
            raise Failure("Save the .blend first, or give the animation a full path.")
        frames, copy, look = (
            self.folder / "frames",
            self.folder / "animation.blend",
            self.folder / "animation.toml",
        )
        shutil.rmtree(frames, ignore_errors=True)
        options = self._look_options(scene)
        options[1] = shutil.copy(self.look, look)
        compose = [
            *layerkit(),
            "compose",
            frames / "####.exr",
            "-o",
            bpy.path.abspath(scene.layerkit.output),
            *options,
        ]
        if Path(scene.layerkit.output).suffix.casefold() in _MOVIES:
            compose += ["--fps", f"{scene.render.fps / scene.render.fps_base:.6g}"]
        bpy.ops.wm.save_as_mainfile(filepath=str(copy), copy=True)

        def write(_: str) -> None:
            self.animation = Job("Writing the animation", compose, lambda _: shutil.rmtree(frames))

        blender = (
            [bpy.app.binary_path, "-b", "--python-exit-code", 1, "--python"]
            if bpy.app.binary_path
            else [sys.executable]
        )
        script = Path(__file__).with_name("frames.py")

        def render(_: str) -> None:
            self.animation = Job(
                "Rendering the animation", [*blender, script, "--", copy, frames / "####"], write
            )

        self.animation = Job("Checking the output", [*compose, "--check"], render)

    def apply_mix(self, scene: bpy.types.Scene) -> None:
        """The boxes are frozen, or the next render would be metered anew, and be another picture."""
        if not self.render.exists():
            raise Failure("There is no render yet. Press F12 first.")

        def applied(facts: str) -> None:
            if not (factors := json.loads(facts)["light_factors"]):
                raise Failure("The look changes no light. Mix them in the viewer, and save the look there.")

            def frozen(text: str) -> None:
                lights.apply_mix(scene, factors)
                self._take_look(
                    scene, "\n\n".join(b for b in text.split("\n\n") if not b.startswith("[lights."))
                )
                self._look_options(scene)
                self.render.unlink()  # It has the old lights.
                with suppress(RuntimeError):
                    bpy.ops.ed.undo_push(message="Apply the Mix")

            self._compose(scene, ["--freeze"], frozen)

        words = [*layerkit(), "info", self.render, "--json", *self._look_options(scene)[:2]]
        self.job = Job("Reading the mix", words, applied)

    def calibrate(self, scene: bpy.types.Scene, x: float, y: float) -> None:
        """Set the scale from the lux of a spot, which is given as parts of the picture from its bottom
        left."""
        if not (self.render.exists() and (image := bpy.data.images.get(IMAGE))):
            raise Failure("There is no render yet. Press F12 first.")

        def take(report: str) -> None:
            scene.layerkit.white_luminance = json.loads(report)["calibration"]["white_luminance"]

        spot = f"{x * image.size[0]:.0f},{(1 - y) * image.size[1]:.0f}={scene.layerkit.spot_lux:.6g}"
        options = [
            "--quantity",
            "illuminance",
            "--unit",
            "lx",
            "--calibrate",
            spot,
            *self._look_options(scene),
        ]
        self.job = Job("Calibrating", [*layerkit(), "analyse", self.render, "--json", *options], take)

    def meter_again(self, scene: bpy.types.Scene) -> None:
        scene.layerkit.look, self.stale = _MEASURED.sub("", scene.layerkit.look), True

    def _compose(
        self, scene: bpy.types.Scene, more: list[str] | None = None, then: Callable[[str], None] | None = None
    ) -> None:
        used = self.folder / "used.toml"

        def show(_: str) -> None:
            self.problem = ""
            _show(self.picture)
            if then:
                then(used.read_text("utf-8"))

        words = [
            *layerkit(),
            "compose",
            self.render,
            "-o",
            self.picture,
            "--save-look",
            used,
            *self._look_options(scene),
        ]
        self.job = Job("Composing", [*words, *(more or ())], show)

    def _look_options(self, scene: bpy.types.Scene) -> list[object]:
        settings = scene.layerkit
        self._written = _with_white(settings.look or "version = 3\n", settings.white_luminance)
        self.look.write_text(self._written, "utf-8")
        return [
            "--look",
            self.look,
            "--set",
            f"strength={settings.strength:.6g}",
            "--set",
            f"exposure={settings.exposure:.6g}",
            "--set",
            f"scene_exposure={scene.view_settings.exposure:.6g}",
        ]

    def _take_look(self, scene: bpy.types.Scene, text: str) -> None:
        look, settings, stale = tomllib.loads(text), scene.layerkit, self.stale
        settings.strength, settings.exposure = look.get("strength", 0.5), look.get("exposure", 0.0)
        settings.white_luminance = look.get("white_luminance", 0.0)
        settings.look, self.stale = text, stale


def _with_white(look: str, white: float) -> str:
    """Return a look's text with this scale, or with none for 0."""
    return f"white_luminance = {white:.6g}\n" * bool(white) + re.sub(r"(?m)^white_luminance = .*\n", "", look)


@contextmanager
def _as_multilayer(scene: bpy.types.Scene) -> Iterator[None]:
    """Blender saves a render only with its own scene's output settings, so they are borrowed and put back."""
    output = scene.render.image_settings
    names = ("media_type", "file_format", "color_mode", "color_depth")
    own = {name: getattr(output, name) for name in names if hasattr(output, name)}
    save_as_multilayer(scene)
    codec = output.exr_codec
    try:
        output.color_depth = "32"  # Cryptomatte needs every bit.
        output.exr_codec = "RLE"  # Lossless and quick: Blender waits while it is written.
        yield
    finally:
        output.exr_codec = codec
        for name, value in own.items():
            with suppress(TypeError):  # The format has no such choice.
                setattr(output, name, value)


def _show(path: Path) -> None:
    """The picture has had its tone mapping, so the Image Editor must not apply the scene's."""
    image = bpy.data.images.get(IMAGE) or bpy.data.images.load(str(path))
    image.name, image.filepath, image.use_view_as_render = IMAGE, str(path), False
    image.reload()
    for area in (area for window in bpy.context.window_manager.windows for area in window.screen.areas):
        if area.type == "IMAGE_EDITOR":
            space = area.spaces.active
            space.image = image if not space.image or space.image.type == "RENDER_RESULT" else space.image
            area.tag_redraw()
