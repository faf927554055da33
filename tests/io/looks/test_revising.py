"""Saving over a look that a person wrote changes only the lines that must change."""

import random
from pathlib import Path

import pytest

import layerkit
from layerkit.io.looks import revising
from layerkit.io.looks.revising import revised
from layerkit.io.looks.text import parse_look
from layerkit.look import look_with
from layerkit.look.cues import renamed_cue, without_cue

BY_HAND = """# The hall.
version = 4
strength = 0.5   # The default, on purpose.
display = { name = "p3" }

# Too strong as rendered.
[lights.sun]
stops = -1  # Half.

[leaves.I_s.I_d]
gain = 2

# For the client.
[cues.dusk]  # At six.
lights.sun.stops = -3
lights.sun.temperature = 3000
lights.lamp = { stops = 1 }

[fades]
1 = "dusk"

[regions."no. 1"]
select = [
    "object:Sofa #2",  # Not the first.
    "object:Rug",
]

# All off.
[cues.night.lights.sun]
on = false

[cues.day]
"""
LOOK = parse_look(BY_HAND, "look")


@pytest.mark.parametrize(
    ("look", "old", "new"),
    [
        (LOOK, "", ""),
        (LOOK.updated({"lights.sun.stops": -2}), "-1  # Half.", "-2.0  # Half."),
        (LOOK.updated({"lights.sun.on": False}), "# Half.\n", "# Half.\non = false\n"),
        (LOOK.updated({"lights.sun.stops": None}), "stops = -1  # Half.", "# Half."),
        (LOOK.updated({"I_s.I_d.gain": None}), "\n[leaves.I_s.I_d]\ngain = 2\n", ""),
        (LOOK.updated({"lights.sky.stops": 1}), "# Half.\n", "# Half.\n\n[lights.sky]\nstops = 1.0\n"),
        (LOOK.updated({"cues.dusk.lights.sun.on": False}), "1 }\n", "1 }\nlights.sun.on = false\n"),
        (renamed_cue(LOOK, "night", "late night"), "cues.night", 'cues."late night"'),
        (without_cue(LOOK, "night"), "\n# All off.\n[cues.night.lights.sun]\non = false\n", ""),
    ],
)
def test_one_change_touches_one_place(look, old, new):
    assert revised(BY_HAND, look) == BY_HAND.replace(old, new)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 30))])
def test_any_run_of_changes_keeps_the_layout_and_the_comments(seed):
    rng, text, look = random.Random(seed), BY_HAND, LOOK
    keys = [("glare",), ("lights", "sun", "stops"), ("lights", "lamp", "stops"), ("lights", "a.b", "stops")]
    keys += [("leaves", "I_s.I_d", "gain"), ("leaves", "I_s", "gain"), ("regions", "no. 1", "exposure")]
    keys += [("regions", "no. 1", "boxes", "I_s.I_d", "gamma")]
    for step in range(25):
        cue, action = rng.choice([None, *look.cues]), rng.random()
        if action < 0.1:
            look = look_with(look, {("cues", f"new {step}"): {}}, "test")
        elif action < 0.2 and cue:
            look = renamed_cue(look, cue, f"{cue}'")
        elif action < 0.25:
            look = look.updated({"display.dither": rng.choice([True, None])})
        else:
            place = (("cues", cue) if cue else ()) + rng.choice(keys)
            look = look_with(look, {place: rng.choice([None, rng.random()])}, "test")
        text = revised(text, look)
        assert (found := parse_look(text, "look")) == look and list(found.cues) == list(look.cues)
        assert text.startswith("# The hall.\nversion = 4\nstrength = 0.5   # The default"), text
        assert set(revising._comments(text)) == set(revising._comments(BY_HAND))


def test_a_layout_that_cannot_be_kept_still_keeps_its_comments():
    text = revised("cues = { a = {}, b = {} }  # Two.\n", layerkit.Look(cues={"b": {}, "a": {}}))
    assert list(parse_look(text, "look").cues) == ["b", "a"] and "# Two." in text


def test_an_old_look_from_notepad_is_brought_up_to_date_and_keeps_its_line_ends(folder):
    Path("a.toml").write_bytes("# Größe\r\nversion = 1\r\n[lights.sun]\r\nstops = 1\r\n".encode("utf-16"))
    layerkit.save_look("a.toml", look := layerkit.load_look("a.toml").updated({"glare": 0.1}))
    assert layerkit.load_look("a.toml") == look and look.meter == "mix"
    wanted = '# Größe\nversion = 4\nglare = 0.1\nmeter = "mix"\nmixer = "denoise"\n[lights.sun]\nstops = 1\n'
    assert Path("a.toml").read_bytes() == wanted.replace("\n", "\r\n").encode()
