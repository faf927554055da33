import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, and slow the other workers.
os.environ.setdefault("NUMBA_OPT", "0")  # As the command line does, to compile sooner.

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """No test finds what an earlier run denoised, or fills the user's cache or recovery folder."""
    os.environ["LAYERKIT_RECOVERY"] = str(tmp_path_factory.mktemp("recovery"))
    os.environ["LAYERKIT_DENOISER"] = "cpu"  # Tests compare pixels exactly.
    os.environ["LAYERKIT_CACHE"] = str(tmp_path_factory.mktemp("denoised"))


@pytest.fixture(scope="session")
def corpus():
    """The folder of real renders and public sample files."""
    folder = os.environ.get("LAYERKIT_CORPUS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("LAYERKIT_CORPUS does not name the folder of sample files")
    return Path(folder).resolve()


def pytest_sessionfinish(session):
    """With LAYERKIT_NO_SKIPS set, as in CI, a skipped test fails the run."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("LAYERKIT_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nLAYERKIT_NO_SKIPS is set, and tests were skipped.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Work in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def blender_python():
    if not (python := os.environ.get("LAYERKIT_BLENDER")):
        pytest.skip("LAYERKIT_BLENDER does not name a Python with the bpy package")
    return python
