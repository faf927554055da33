"""The commands `render` and `demo`, which ray-trace a scene."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import raytracer
from layerkit.commands.arguments import (
    File,
    Size,
    as_path,
    as_size,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.delivering.names import for_cameras
from layerkit.errors import LayerkitError, warn
from layerkit.io.files import check_writable, refuse_overwriting
from layerkit.io.formats.layer_exr import write_tree
from layerkit.io.output_names import check_name
from layerkit.io.writing import write_codes
from layerkit.pipeline.api import picture
from layerkit.projects.file import SUFFIX, is_project, update_project
from layerkit.shots.workers import workers

_SCENES_CAMERA = "main"
"""The name that a project gives to the scene's camera."""


def render(
    scene: File,
    output: File,
    *,
    size: Size | None = None,
    samples: int | None = None,
    sky: File | None = None,
    camera: File | None = None,
    plane: str | None = None,
    depth: int | None = None,
    seed: int = 0,
    denoise: bool = True,
    half: bool = False,
    scheduler: str | None = None,
    progress: Progress | Feedback | None = None,
) -> list[Path]:
    """Ray-trace a scene into a layer EXR, or its camera and planes into a project. Return the files."""
    camera = None if camera is None else as_path(camera, "camera")
    feedback, output = Feedback.of(progress), as_path(output, "output")
    scene, sky = os.fspath(scene), None if sky is None else as_path(sky, "sky")
    to_project = is_project([output])
    if output.suffix.casefold() != ".exr" and not to_project:
        raise LayerkitError(
            f"{output}: layers are written as EXR, so the name must end in .exr, or in {SUFFIX} for a "
            "project; `layerkit compose` then makes a picture of them"
        )
    pixels = as_size(size)
    if plane is not None:
        for flag, value in (("--camera", camera), ("--depth", depth)):
            if value is not None:
                warn(f"{flag} has no effect with --plane")
    loaded = raytracer.load_scene(scene, sky=sky, camera=camera if plane is None else None)
    camera_names = [camera.stem if camera else _SCENES_CAMERA] if plane is None else []
    plane_names = [plane] if plane is not None else list(loaded.planes) if to_project else []
    if to_project:
        camera_files = _files_beside(output, ".{camera}.exr", "camera", camera_names)
        plane_files = _files_beside(output, ".plane-{plane}.exr", "plane", plane_names)
    else:
        camera_files, plane_files = dict.fromkeys(camera_names, output), dict.fromkeys(plane_names, output)
    outputs = [*camera_files.values(), *plane_files.values(), *([output] if to_project else [])]
    refuse_overwriting(outputs, [*loaded.files, camera])
    for file in outputs:
        check_writable(file)
    if to_project and output.exists():
        update_project(output)  # It changes nothing, but finds a mistake in the project before the work.

    # Everything is traced before anything is written, so that a failure leaves a project's renders in step.
    # The planes come first, because a mistake in one shows only when it is laid out.
    planes, trees = {}, {}
    with nullcontext() if scheduler is None else workers(scheduler=scheduler) as mapper:
        common: dict[str, Any] = {"samples": samples, "seed": seed, "mapper": mapper}
        for name, file in plane_files.items():
            with feedback.step(f"Tracing the plane '{name}'") as update:
                plane_pixels = None if plane is None else pixels
                planes[name] = raytracer.render_plane(
                    loaded, name, size=plane_pixels, progress=update, **common
                )
            trees[file] = planes[name].tree
        for file in camera_files.values():
            common |= {} if depth is None else {"depth": depth}
            with feedback.step(f"Tracing {loaded.path.name}") as update:
                trees[file] = raytracer.render(
                    loaded, size=pixels, denoise=denoise, progress=update, **common
                )
    for file, tree in trees.items():
        write_tree(file, tree, half=half)
    measurements = {
        name: {"size": [_metres(side) for side in rendered.size], "height": _metres(rendered.height)}
        for name, rendered in planes.items()
    }
    if to_project:
        update_project(
            output,
            cameras={name: {"file": file} for name, file in camera_files.items()},
            planes={name: {"file": file, **measurements[name]} for name, file in plane_files.items()},
        )
    elif plane is not None:
        keys = " and ".join(f"{key} = {value}" for key, value in measurements[plane].items())
        feedback.say(f"In a project, give this plane {keys}")
    return outputs


def demo(
    output: File = ".",
    *,
    scene: str = "lamp",
    size: Size | None = None,
    samples: int | None = None,
    progress: Progress | Feedback | None = None,
) -> list[Path]:
    """Render a built-in scene into a folder, and compare layering with global curves. Return the files."""
    from layerkit.comparison.showcase import showcase

    feedback, folder = Feedback.of(progress), as_path(output, "output")
    check_name(folder)
    if folder.is_file():
        raise LayerkitError(f"{folder}: is a file, and -o names the folder for the demo's three files")
    pixels = as_size(size)
    loaded = raytracer.load_scene(scene)
    layers, layered, sheet = (folder / name for name in ("demo.exr", "demo.png", "comparison.png"))
    check_writable(layers)
    feedback.say(f"Ray-tracing the scene '{scene}' into layers.")
    with feedback.step("Tracing") as update:
        tree = raytracer.render(loaded, size=pixels, samples=samples, progress=update)
    feedback.say(f"Compressing the light of its {len(tree.leaves)} layers.")
    write_codes(layered, picture(tree))
    feedback.say("Drawing the comparison.")
    write_codes(sheet, showcase(tree))
    write_tree(layers, tree, half=True)
    feedback.tell(f"{layered}\n{sheet}\n{layers}")
    feedback.say(f"Open {sheet}, then adjust the layers yourself: layerkit view {layers}")
    return [layered, sheet, layers]


def _files_beside(project: Path, pattern: str, kind: str, names: list[str]) -> dict[str, Path]:
    """Return the file of each camera or plane. Its name is the project's, followed by `pattern`."""
    path = project.with_name(project.name[: -len(SUFFIX)] + pattern)
    return {name: file for (name, _), file in for_cameras(path, names, [None], kind=kind).items()}


def _metres(length: float) -> float:
    """Return a length without the rounding errors of its last digits."""
    return float(f"{length:.6g}")
