"""The formula for AgX, which the wipe and the demo show, beside Blender's lookup table."""

import numpy as np
import pytest

import layerkit
from benchmarks.pictures import rivals
from layerkit.display import agx


@pytest.mark.parametrize("render", ["blender5-day-multipart", "blender3-night"])
def test_it_is_within_one_code_of_blenders_on_average(corpus, blender_python, render):
    beauty = layerkit.read(corpus / f"cycles/{render}.exr").collapse().clip(0)
    ours = layerkit.encode(beauty, layerkit.Display(view="AgX", ocio_config=agx.SOURCE))
    assert np.abs(ours.astype(int) - rivals.as_lit(beauty)).mean() < 1
