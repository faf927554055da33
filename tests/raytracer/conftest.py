from itertools import count

import pytest

import raytracer


@pytest.fixture
def scene(tmp_path):
    """Load a scene from its text, which need not give the version."""
    numbers = count()

    def load(text):
        path = tmp_path / f"scene{next(numbers) or ''}.toml"
        path.write_text("version = 1\n" + text, encoding="utf-8")
        return raytracer.load_scene(path)

    return load
