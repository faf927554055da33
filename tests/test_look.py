"""Which setting reaches which leaf, and the limits of a look."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import LayerkitError, LayerTree, LeafLook, Look, Pair
from tests.helpers import blender, cli, load_codes, refusal, room, room_tree, save_exr

pytestmark = pytest.mark.usefixtures("folder")
CHANGES = {
    "gain": 2,
    "mute": True,
    "saturation": 0.5,
    "tint": (1, 0, 0),
    "highlights": 1,
    "shadows": 1,
    "slope": 2,
}


@pytest.mark.parametrize(("key", "value"), CHANGES.items())
@pytest.mark.parametrize("above", ["*", "I_s"])
def test_a_named_leaf_wins_even_with_a_default(above, key, value):
    usual = getattr(LeafLook(), key)
    look = Look().updated({f"I_s.I_d.{key}": usual}).updated({f"{above}.{key}": value})
    layerkit.save_look("look.toml", look)
    box = layerkit.measure(room_tree())["I_d"]
    copies = layerkit.load_look("look.toml"), pickle.loads(pickle.dumps(look)), look.frozen({"I_s.I_d": box})
    for copy in (look, *copies):
        copy = copy.updated({"strength": 0.4})
        assert getattr(copy.for_leaf("I_s.I_d", box), key) == usual
        assert getattr(copy.for_leaf("I_s.I_e", box), key) == value
    assert getattr(look.updated({f"I_s.I_d.{key}": None}).for_leaf("I_s.I_d", box), key) == value


@pytest.mark.parametrize("table", ["", "regions.all.boxes."])
def test_one_leaf_can_be_spared(table):
    tree = room_tree()
    base = Look().updated({"regions.all.leaves": [leaf.name for leaf in tree.leaves]} if table else {})
    spared = base.updated({f"{table}*.gain": 2, f"{table}I_d.gain": 1})
    listed = base.updated({f"{table}{leaf.name}.gain": 2 for leaf in tree.leaves if leaf.name != "I_d"})
    np.testing.assert_allclose(layerkit.compose(tree, spared), layerkit.compose(tree, listed), atol=1e-5)


def test_a_branch_stands_for_its_leaves():
    k, light = np.full((8, 8, 3), 0.5, np.float32), np.full((8, 8, 3), 0.1, np.float32)
    inner = {"d": Pair(k, light), "e": Pair(k, 2 * light)}
    layerkit.write_tree("a.exr", LayerTree({"d": Pair(k, light), "s": Pair(k, inner)}))
    cli("compose a.exr -o usual.png")
    assert not cli("compose a.exr -o branch.png --set I_s.gain=2").err
    cli("compose a.exr -o leaves.png --set I_s.I_d.gain=2 --set I_s.I_e.gain=2")
    np.testing.assert_array_equal(load_codes("branch.png"), load_codes("leaves.png"))
    assert (load_codes("branch.png") > load_codes("usual.png")).all()


@pytest.mark.parametrize("dark", [("sun",), ("sun", "lamp")])
def test_a_light_that_is_off_in_a_frame_can_be_named(dark):
    passes = room()
    if "lamp" in dark:
        passes = {name: image * (name[:2] == "K_") for name, image in passes.items()}
    groups = {f"ViewLayer.Combined_{name}": passes["beauty"] * (name not in dark) for name in ("sun", "lamp")}
    save_exr("a.exr", blender(passes) | groups)
    cli("compose a.exr -o usual.png")
    for setting in ("stops=-2", "temperature=3000"):
        cli(f"compose a.exr -o changed.png --set lights.sun.{setting}")
        assert np.abs(load_codes("changed.png").astype(int) - load_codes("usual.png")).max() <= 1
    cli("compose a.exr -o solo.png --set lights.sun.solo=true")
    assert load_codes("solo.png").mean() <= 0.05 * load_codes("usual.png").mean()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("strength = " + "1" * 5000, "too many digits"),
        ("version = 0x" + "f" * 5000, "too many digits"),
        ("a." * 20_000 + "a = 1", "line 1: is nested deeper than the limit of 64"),
        ("\n[" + '"a" . ' * 20_000 + "a]", "line 2: is nested deeper than the limit of 64"),
        ("a = " + "{a = " * 20_000, "nested deeper"),
        ("leaves = " + ("{" + "a." * 50 + "a = ") * 50 + "1" + "}" * 50, "nested deeper"),
        (
            "".join(f"[regions.r{n}]\nexposure = 1\n" for n in range(10_000)),
            "10,000 are past the limit of 1,000",
        ),
    ],
    ids=range(7),
)
def test_a_look_past_a_limit_is_refused(text, cause):
    Path("look.toml").write_text(text)
    with pytest.raises(LayerkitError, match=f"^look.toml.*{cause}"):
        layerkit.load_look("look.toml")


def test_a_huge_number_in_set_is_refused():
    save_exr("a.exr", blender(room()))
    assert "finite" in refusal("compose a.exr -o a.png --set strength=" + "1" * 5000)


def test_an_option_that_a_frozen_look_overrides_gives_a_warning():
    save_exr("a.exr", blender(room()))
    cli("compose a.exr -o frozen.png --freeze --save-look frozen.toml")
    for option in (
        "--strength 1",
        "--set auto_exposure=0",
        "--set *.gamma=0.5",
        "--set *.gain=2",
        "--exposure 1",
    ):
        said = cli(f"compose a.exr -o b.png --look frozen.toml {option}").err
        idle = np.array_equal(load_codes("b.png"), load_codes("frozen.png"))
        assert ("has frozen leaves" in said) == idle == (option not in ("--set *.gain=2", "--exposure 1"))
