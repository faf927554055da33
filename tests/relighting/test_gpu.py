"""The denoiser's way to a GPU, and back to the processor.

No test needs a GPU. The real worker runs the real library, whose processor is made to pass for a GPU.
"""

import os
import sys
import threading
from concurrent.futures import CancelledError
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import LayerkitWarning, LayerTree, Look, Pair
from layerkit.filters.planes import silent
from layerkit.relighting import gpu, oidn
from layerkit.relighting.devices import LARGE, MEDIUM, SMALL, Device, Tile
from layerkit.relighting.interrupting import interruptible
from tests.helpers import blender, refusal, room, save_exr
from tests.relighting.renders import lights, save_render

pyoidn = pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
pytestmark = pytest.mark.filterwarnings("error::layerkit.LayerkitWarning")

WORKER = """
import os, time, numpy as np, pyoidn
from layerkit.relighting.devices import Device
from layerkit.relighting.gpu_worker import serve

def denoised(device, tile, real=Device.denoised):
    with open("tiles", "a") as file:
        file.write("x")
    tiles, out = os.path.getsize("tiles"), real(device, tile)
    {change}
    return out

os.environ["OIDN_DEFAULT_DEVICE"] = "cpu"
Device.denoised, Device.is_processor = denoised, lambda device: False
{before}
serve()
"""
ROUNDING = "out = out.astype('f2').astype('f')"


@pytest.fixture(autouse=True)
def install(folder, monkeypatch):
    """A function that gives the machine a GPU, whose pixels go through a line of Python."""
    monkeypatch.setenv("LAYERKIT_CACHE", str(folder / "cache"))
    monkeypatch.delenv(gpu.VARIABLE)
    monkeypatch.setattr(gpu, "_FEWEST_PIXELS", 0)
    monkeypatch.setattr(gpu, "_may_have_gpu", lambda: True)
    monkeypatch.setattr(gpu, "_worker", gpu._Worker())
    Path("tiles").touch()
    yield lambda change=ROUNDING, before="": monkeypatch.setattr(
        gpu, "_WORKER_SCRIPT", WORKER.format(change=change, before=before)
    )
    gpu._worker.give_up()


def tiles_on_gpu():
    return Path("tiles").stat().st_size


def noisy_tree(seed=0, shape=(72, 128)):
    albedo, truth = lights(*shape)
    noise = np.random.default_rng(seed).gamma(4, 1 / 4, (*shape, 1))
    return LayerTree({"d": Pair(albedo, sum(truth.values()) / albedo * noise)})


def cleaned(tree, network=MEDIUM):
    with closing(Device()) as processor:
        return oidn.Denoiser(tree, network).cleaned(tree.beauty, silent, processor)


def on_processor(tree, network=MEDIUM):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(gpu.VARIABLE, "cpu")
        patch.setenv("LAYERKIT_CACHE", "another cache")
        return cleaned(tree, network)


def test_buffers_and_a_filter_that_is_used_again_give_the_pixels_of_a_new_filter_on_arrays():
    with closing(Device()) as device, pyoidn.Device() as plain:
        plain.commit()
        for seed, shape in enumerate([(40, 56), (40, 56), (24, 40)]):
            tree, wanted = noisy_tree(seed, shape), np.empty((*shape, 3), "f")
            images = {"color": tree.beauty, "albedo": np.array(tree.leaves[0].reflectance)}
            with pyoidn.Filter(plain) as network:
                for name, image in (images | {"output": wanted}).items():
                    network.set_image(name, image, pyoidn.OIDN_FORMAT_FLOAT3)
                network.set_bool("hdr", True)
                network.set_float("inputScale", 4**seed)
                network.set_quality(pyoidn.OIDN_QUALITY_BALANCED)
                network.commit()
                network.execute()
            assert np.array_equal(device.denoised(Tile(images, MEDIUM, 4**seed)), wanted)


@pytest.mark.parametrize("network", [MEDIUM, pytest.param(LARGE, marks=pytest.mark.slow)])
def test_a_gpu_is_used_whatever_its_driver_prints(install, network):
    install(f"os.write(1, b'a driver speaks'); {ROUNDING}")
    got, wanted = cleaned(noisy_tree(), network), on_processor(noisy_tree(), network)
    assert tiles_on_gpu() == 1 + network.needs_clean_guides and not np.array_equal(got, wanted)
    np.testing.assert_allclose(got, wanted, rtol=0.01)


@pytest.mark.slow
def test_a_sound_gpu_passes_the_check_in_every_tile_of_sparse_and_of_black_light(install, monkeypatch):
    install()
    monkeypatch.setattr(oidn, "_TILE", 400)
    tree, rng = noisy_tree(shape=(100, 1000)), np.random.default_rng(0)
    sparse = tree.beauty * (rng.random((100, 1000, 1)) < 0.01) * (np.arange(1000) < 400)[:, None]
    cleaned(LayerTree.flat(sparse * 1e6), SMALL)
    assert tiles_on_gpu() == 3


FAILURES = {
    "no device": ("pass", "pyoidn.OIDN_DEVICE_TYPE_DEFAULT = 99", "device type"),
    "the filter's error": ("pass", "pyoidn.OIDN_QUALITY_BALANCED = 99", "quality"),
    "no memory": ("pyoidn.Buffer(device._device, 2**62); device._check()", "", "out of memory"),
    "not a number": ("out[-1, -1] = np.nan", "", "not numbers"),
    "black": ("out *= 0", "", "differ"),
    "still noisy": ("out = np.array(tile.noisy)", "", "differ"),
    "one wrong block": ("out[32:48, 100:116] *= 3", "", "differ"),
    "a crash": ("os._exit(139)", "", "crashed"),
    "a crash at the start": ("pass", "os._exit(139)", "crashed"),
}
QUICK = ("a crash", "black")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in FAILURES]
)
def test_after_a_failure_the_processor_does_all_the_work_with_one_warning(install, name):
    change, before, cause = FAILURES[name]
    install(change, before)
    trees = [noisy_tree(seed) for seed in range(2)]
    with pytest.warns(LayerkitWarning, match=f"GPU.*{cause}.*LAYERKIT_DENOISER=cpu") as said:
        got = [cleaned(tree) for tree in trees]
    assert len(said) == 1 and tiles_on_gpu() <= 1 and gpu._worker._process.poll() is not None
    np.testing.assert_array_equal(got, [on_processor(tree) for tree in trees])


@pytest.mark.slow
@pytest.mark.parametrize("where", ["before", "change"])
def test_a_driver_that_hangs_is_ended(install, monkeypatch, where):
    install(**{where: "time.sleep(600)"})
    monkeypatch.setattr(gpu, "_PATIENCE_SECONDS", 2)
    with pytest.warns(LayerkitWarning, match="no answer in 2 s"):
        assert np.array_equal(cleaned(noisy_tree()), on_processor(noisy_tree()))
    assert gpu._worker._process.poll() is not None


@pytest.mark.slow
def test_an_image_whose_second_tile_fails_is_made_again_whole(install, monkeypatch):
    install(f"{ROUNDING}; assert tiles < 2")
    monkeypatch.setattr(oidn, "_TILE", 64)
    with pytest.warns(LayerkitWarning, match="GPU"):
        assert np.array_equal(cleaned(noisy_tree(shape=(48, 128))), on_processor(noisy_tree(shape=(48, 128))))
    assert tiles_on_gpu() == 2


@pytest.mark.slow
def test_waiting_for_the_gpu_can_be_cancelled_and_the_next_image_gets_its_own_pixels(install):
    install("time.sleep(tiles == 1)")

    def cancel():
        if tiles_on_gpu():
            raise CancelledError

    with pytest.raises(CancelledError), interruptible(cancel):
        cleaned(noisy_tree(0))
    assert np.array_equal(cleaned(noisy_tree(1)), on_processor(noisy_tree(1))) and tiles_on_gpu() == 2


@pytest.mark.slow
def test_threads_share_one_worker(install):
    install("pass")
    trees, got = [noisy_tree(seed) for seed in range(3)], {}
    threads = [threading.Thread(target=lambda n=n: got.update({n: cleaned(trees[n])})) for n in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert tiles_on_gpu() == 3 and all(np.array_equal(got[n], on_processor(trees[n])) for n in range(3))


@pytest.mark.slow
def test_a_machine_without_a_gpu_says_so_only_if_one_was_asked_for(monkeypatch):
    monkeypatch.setenv("OIDN_DEFAULT_DEVICE", "cpu")
    assert np.array_equal(cleaned(noisy_tree()), on_processor(noisy_tree()))
    assert gpu._worker._process.poll() is not None
    monkeypatch.setattr(gpu, "_worker", gpu._Worker())
    monkeypatch.setenv(gpu.VARIABLE, "gpu")
    with pytest.warns(LayerkitWarning, match="was not found"):
        cleaned(noisy_tree(1))


def test_a_worker_that_cannot_start_is_a_failure_like_any_other(monkeypatch):
    monkeypatch.setattr(sys, "executable", os.path.join("gone", "python"))
    with pytest.warns(LayerkitWarning, match="does not start"):
        assert np.array_equal(cleaned(noisy_tree()), on_processor(noisy_tree()))


def test_a_run_on_the_processor_never_gets_a_gpus_pixels_from_the_cache(install, monkeypatch):
    install()
    first = cleaned(noisy_tree())
    assert np.array_equal(cleaned(noisy_tree()), first) and tiles_on_gpu() == 1
    monkeypatch.setenv(gpu.VARIABLE, "CPU")
    assert np.array_equal(cleaned(noisy_tree()), on_processor(noisy_tree())) and tiles_on_gpu() == 1


@pytest.mark.slow
def test_the_mixer_of_stored_looks_goes_to_a_gpu_only_on_request(install, monkeypatch):
    install()
    monkeypatch.setenv("LAYERKIT_CACHE_MB", "0")
    save_render("a.exr")

    def tiles_for(changes):
        Path("tiles").write_bytes(b"")
        layerkit.compose(layerkit.read("a.exr"), Look().updated({"lights.sun.on": False} | changes))
        return tiles_on_gpu()

    assert (tiles_for({}), tiles_for({"mixer": "denoise"})) == (2, 0)
    monkeypatch.setenv(gpu.VARIABLE, "gpu")
    assert tiles_for({"mixer": "denoise"}) == 3


def test_an_unknown_device_is_refused(monkeypatch):
    save_render("a.exr")
    monkeypatch.setenv(gpu.VARIABLE, "cuda")
    assert "auto, cpu or gpu" in refusal("compose a.exr -o a.png --set lights.sun.on=false")


@pytest.mark.parametrize("check", ["", "--check"])
def test_a_wrong_choice_stops_a_shot_before_its_first_frame(folder, monkeypatch, check):
    monkeypatch.setenv("LAYERKIT_DENOISER", "cuda")
    for number in (1, 2):
        save_exr(f"a.{number}.exr", blender(room(12, 16)))
    assert "got 'cuda'" in refusal(f"compose a.#.exr -o out.#.png --denoise {check}")
    assert not list(folder.glob("out.*"))
