"""The text that is written on a picture, and the ways to ask for it."""

from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import LayerkitWarning, commands
from layerkit.shots.burn_in import BurnIn
from tests.helpers import blender, load_codes, room, room_tree, save_exr

pytestmark = pytest.mark.usefixtures("folder")
LONG = "The kitchen of the house by the lake, in the evening"


def letters(*texts):
    return BurnIn(*texts)._letters(480, 10)[..., 0]


def test_a_text_takes_the_room_that_the_others_leave():
    for texts in ((LONG,), (LONG, "", 1), ("a", LONG)):
        changed = [text.replace("evening", "morning") if text == LONG else text for text in texts]
        assert (letters(*texts) != letters(*changed)).any()


@pytest.mark.parametrize("cue", ["", "Night"])
def test_a_long_name_stops_before_the_next_text(cue):
    crowded, others = letters(LONG * 3, cue, 1001), letters("", cue, 1001)
    start = np.flatnonzero(others.any(0))[0]
    np.testing.assert_array_equal(crowded[:, start - 5 :], others[:, start - 5 :])
    assert crowded[:, start - 30 : start].any()


def test_a_character_without_a_font_is_named():
    with pytest.warns(LayerkitWarning, match="lacks"):
        layerkit.export("a.png", room_tree(), burn_in="a\U0010fffd")


def test_every_function_writes_the_text_or_the_shots_name():
    for number in (1, 2):
        save_exr(f"door.{number}.exr", blender(room(60, 200)))
    for folder, wanted in (("named", "door"), ("true", True), ("text", "Studio")):
        commands.compose("door.#.exr", f"command/{folder}.#.png", burn_in=wanted)
        layerkit.compose_sequence("door.#.exr", f"{folder}.#.png", burn_in=wanted)
        assert Path(f"command/{folder}.1.png").read_bytes() == Path(f"{folder}.1.png").read_bytes()
    np.testing.assert_array_equal(load_codes("named.1.png"), load_codes("true.1.png"))
    assert (load_codes("text.1.png") != load_codes("true.1.png")).any()
