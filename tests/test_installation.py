"""layerkit beside what else is, and is not, on a machine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import layerkit

PACKAGE = Path(layerkit.__file__).parent
COLLAPSE = "import layerkit; print(layerkit.LayerTree.flat([[2.0]]).collapse().sum())"


def python(code, folder, **environment):
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=folder, env=kept | environment, capture_output=True, text=True
    )


@pytest.mark.skipif(sys.platform != "linux", reason="the cache folder is moved with $XDG_CACHE_HOME")
@pytest.mark.slow
def test_each_installation_has_its_own_cache_and_none_is_written_into(tmp_path):
    for name in ("one", "two"):
        shutil.copytree(PACKAGE, tmp_path / name / "layerkit", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "file").touch()
    before = set(tmp_path.glob("*/layerkit/**/*"))
    for name, cache in (("one", "cache"), ("two", "cache"), ("two", "file/unwritable")):
        assert python(COLLAPSE, tmp_path / name, XDG_CACHE_HOME=str(tmp_path / cache)).stdout == "6.0\n"
    assert {path for path in tmp_path.glob("*/layerkit/**/*") if "cache" not in path.parts} == before
    assert len({path.parent for path in tmp_path.glob("cache/layerkit/*/*.kernel")}) == 2


def test_a_stale_folder_is_named_with_its_cure(tmp_path):
    (tmp_path / "layerkit/__pycache__").mkdir(parents=True)
    code = (  # As under an editable install: the folder stands for the package, whose modules are found.
        "import importlib.machinery as m, importlib.util as u, sys\n"
        f"spec = m.PathFinder.find_spec('layerkit', [{str(tmp_path)!r}])\n"
        "sys.modules['layerkit'] = stale = u.module_from_spec(spec)\n"
        f"stale.__path__ = [{str(PACKAGE)!r}]\n"
        "from layerkit.cli import main; main()"
    )
    result = python(code, tmp_path)
    assert result.returncode == 1
    assert result.stderr.startswith(f"error: {tmp_path / 'layerkit'}: ") and "delete it" in result.stderr


@pytest.mark.parametrize(
    ("line", "said"),
    [("compose a.exr -o a.png", ""), ("view a.exr", "[view]"), ("view a.exr --screenshot a.png", "[view]")],
)
def test_only_view_needs_the_windows_libraries(tmp_path, line, said):
    layerkit.write(tmp_path / "a.exr", [[0.1, 5.0]])
    code = (
        "import sys; sys.modules.update(moderngl=None, glfw=None, imgui_bundle=None)\n"
        f"sys.argv[1:] = {line.split()}; from layerkit.cli import main; main()"
    )
    result = python(code, tmp_path)
    assert result.returncode == bool(said) and said in result.stderr and "Traceback" not in result.stderr
    assert (tmp_path / "a.png").exists() != bool(said)
