"""A shot keeps its lighting, and adapts only when the light has left the display's range for good."""

import json
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import Look
from tests.helpers import blender, cli, load_codes, refusal, room, save_exr, steps_apart

pytestmark = pytest.mark.usefixtures("folder")
ROOM = room(sun=3)
OTHER_ROOM = {name: image[::-1, ::-1] for name, image in ROOM.items()}


def lit(factor, passes=ROOM):
    return {name: image if name[:2] == "K_" else image * np.float32(factor) for name, image in passes.items()}


def shoot(frames, flat=False):
    for number, passes in enumerate(frames, 1):
        save_exr(f"in.{number:03d}.exr", {"": passes["beauty"]} if flat else blender(passes))


def run(options="", source="in.###.exr", folder="out"):
    cli(f"compose -o {folder}/###.png {options}", source)
    return np.array([load_codes(path)[..., :3] for path in sorted(Path(folder).glob("*.png"))])


def means(*arguments, **keywords):
    return run(*arguments, **keywords).mean((1, 2, 3))


def alone(number):
    return layerkit.picture(layerkit.read(f"in.{number:03d}.exr"))


@pytest.fixture
def shots(corpus):
    return corpus.parent / "cases/shots"


def test_the_sample_turntable_is_steady(shots):
    frames = run(source=shots / "turntable")
    trees = map(layerkit.read, sorted((shots / "turntable").glob("*.exr")))
    white = [tree.leaves[0].reflectance.min(2) > 0.7 for tree in trees]
    throughout = np.all([face for face in white if face.sum() > 100], 0)
    levels = [frame[throughout].mean() for frame, face in zip(frames, white, strict=True) if face.sum() > 100]
    assert len(levels) > 8 and np.ptp(levels) <= 8


def test_the_sample_flash_shows(shots):
    got = means(source=shots / "flash")
    assert got[6:8].min() >= got[0] + 25 and np.ptp(np.delete(got, [6, 7])) <= 2


def test_the_sample_fade_only_falls(shots):
    got = means(source=shots / "fade")
    assert (np.diff(got) <= 0).all() and got[-3] <= 0.7 * got[0] and got[-1] == 0


def test_the_sample_lamp_darkens_nothing(shots):
    frames = run(source=shots / "lamp")
    assert (frames[-1] < frames[0] - 3).any(2).mean() <= 0.05 and frames[8].mean() > frames[7].mean() + 25


def test_a_lock_on_the_samples_black_frame_is_refused(shots):
    assert "--lock: frame 1" in cli("compose -o out/#.png --lock 1", shots / "black-start", status=1).err
    assert not Path("out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("unit", [1, 1e4])
class TestLightThatChanges:
    def test_a_flash_or_a_lamp_shows_at_once_and_moves_no_other_frame(self, flat, unit):
        shoot([lit(unit * factor) for factor in [1] * 9 + [20] * 3 + [1] * 3 + [4] * 22], flat)
        got = means()
        assert np.ptp([*got[:9], *got[12:15], alone(1).mean()]) < 0.1 and np.ptp(got[15:]) < 0.1
        assert got[9] > got[15] > got[0] + 25

    @pytest.mark.parametrize(
        "fade", [np.linspace(1, 0, 60), np.geomspace(1, 1e-3, 60)], ids=["even", "stops"]
    )
    def test_a_long_fade_only_falls(self, flat, unit, fade):
        shoot([lit(unit * factor) for factor in [1] * 4 + list(fade)], flat)
        got = means()
        assert (np.diff(got) <= 0).all() and got[-1] < 0.15 * got[0]

    def test_a_shot_that_fades_in_is_exposed_for_what_follows(self, flat, unit):
        shoot([lit(unit * factor) for factor in [*np.linspace(0, 1, 30), 1, 1]], flat)
        frames = run()
        assert (np.diff(frames.mean((1, 2, 3))) >= 0).all() and steps_apart(frames[-1], alone(32)) <= 1

    def test_a_cut_to_another_view_is_followed_at_once(self, flat, unit):
        shoot([lit(unit)] * 3 + [lit(unit * 4, OTHER_ROOM)] * 3, flat)
        frames = run()
        assert steps_apart(frames[2], alone(1)) <= 1 and steps_apart(frames[3], alone(6)) <= 1


@pytest.mark.parametrize("stops", [6, -6])
@pytest.mark.slow
def test_a_walk_into_other_light_is_adapted_to_slowly_and_alike_on_a_farm(stops):
    shoot([lit(1e4 * 2.0**step) for step in [0] * 8 + list(np.linspace(0, stops, 10)) + [stops] * 80])
    frames = run()
    got = frames.mean((1, 2, 3))
    # A frame's mean is read as the stops of light that would give it under the shot's first curves.
    tree = layerkit.read("in.001.exr")
    boxes, ramp = layerkit.measure(tree), np.linspace(min(stops, 0), max(stops, 0), 49).tolist()
    under_ramp = [layerkit.picture(tree, Look().updated({"lights.*.stops": s}), boxes=boxes) for s in ramp]
    in_stops = np.interp(got, np.mean(under_ramp, (1, 2, 3)), ramp)
    assert abs(got[18] - got[0]) > 60 and 0.14 < np.abs(np.diff(in_stops[18:])).max() < 0.16
    assert steps_apart(frames[-1], alone(98)) <= 5
    cli("compose in.###.exr --save-stats stats.json")
    assert np.array_equal(run("--frames 40-42", folder="chunk"), frames[39:42])
    assert np.array_equal(run("--frames 40-42 --stats stats.json", folder="farm"), frames[39:42])


@pytest.mark.slow
def test_a_view_that_opens_is_metered_again():
    def opened(columns):
        passes = {name: image.copy() for name, image in ROOM.items()}
        passes["beauty"][:, columns:] -= passes["sky"][:, columns:]
        passes["sky"][:, columns:] = 0
        return passes

    shoot([opened(68)] * 8 + [opened(96)] * 110)
    frames = run()
    sky = ROOM["K_sky"][..., 0] == 1
    assert (
        steps_apart(frames[-1][sky], alone(118)[sky]) <= 4 and np.abs(np.diff(frames[8:], axis=0)).max() <= 6
    )


def test_smooth_follows_the_light():
    shoot([lit(1e4 * 1.1**number) for number in range(16)])
    assert np.ptp(means("--smooth 0")) < 0.5 and np.ptp(means("--smooth 3", folder="three")[5:-5]) < 0.5


@pytest.mark.parametrize("damage", [[1.0], [0.0, 0.0, 5.0, 1.0], [1e9, 0.0, 1.0, 1.0]], ids=str)
def test_damaged_readings_are_refused(damage):
    shoot([ROOM] * 2)
    cli("compose in.###.exr --save-stats stats.json")
    saved = json.loads(Path("stats.json").read_text())
    saved["frames"]["2"][0]["key light"] = damage
    Path("stats.json").write_text(json.dumps(saved))
    assert "stats.json: its statistics are damaged" in refusal(
        "compose in.###.exr -o o.#.png --stats stats.json"
    )


def test_another_meter_is_redone_by_resume_and_refused_by_saved_statistics():
    dim = lit(1 / 256)
    for number in (1, 2):
        save_exr(f"in.{number:03d}.exr", blender(dim) | {"ViewLayer.Combined_all": dim["beauty"]})
    lights = "--set lights.all.stops=-2"
    held = run(f"{lights} --save-stats stats.json")
    adapted = run(f"{lights} --set meter=mix", folder="fresh")
    assert adapted.mean() > held.mean() + 20
    np.testing.assert_array_equal(run(f"{lights} --set meter=mix --resume"), adapted)
    assert "meter" in refusal(
        f"compose in.###.exr -o out/###.png {lights} --set meter=mix --stats stats.json"
    )
