"""The desk, the cues and the export of sequences, without a window."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import LayerkitError, Look, recall_cue
from layerkit.look import DARKEST_STOPS
from layerkit.viewer.loading.preview import PreviewBuilder
from layerkit.viewer.state import cues
from layerkit.viewer.state.desk import Desk
from layerkit.viewer.state.documents import Documents
from layerkit.viewer.state.session import Session
from tests.helpers import cli, load_codes
from tests.relighting.renders import save_render
from tests.viewer import scenes
from tests.viewer.desktop import until
from tests.viewer.exporting import export

FADING = Look().updated({"cues.a.exposure": 0, "cues.b.lights.key.stops": -4, "fades.1": "a", "fades.3": "b"})


@pytest.fixture
def session(folder):
    save_render("a.exr", denoised=False)
    session = Session()
    session.take(PreviewBuilder(layerkit.read("a.exr")).build(session.request()))
    return session


def step(session, action, *arguments):
    action(*arguments)
    session.history.settle()


def opened(path, look):
    documents = Documents(Session(look))
    documents.open([Path(path)])
    run(documents, lambda: documents.session.answered)
    return documents


def run(documents, done):
    until(lambda: documents.session.update() or documents.update() or done())


def test_the_base_reaches_every_cue_and_each_step_is_undone(session):
    step(session, session.edit, {"lights.sun.stops": -2})
    step(session, cues.save, session, "dusk")
    assert session.history.document == Look(cues={"dusk": {"lights": {"sun": {"stops": -2}}}})
    step(session, session.edit, {"lights.sun.on": False, "display.name": "p3"})
    assert (
        session.history.cue_is_changed and not recall_cue(session.history.document, "dusk").lights["sun"].on
    )
    step(session, cues.save, session, "night")
    step(session, cues.recall, session, None)
    step(session, session.edit, {"strength": 0.8})
    step(session, cues.rename, session, "dusk", "evening")
    step(session, cues.recall, session, "evening")
    assert session.look == Look().updated({"strength": 0.8, "display.name": "p3", "lights.sun.stops": -2})
    step(session, session.edit, {"exposure": 1})
    step(session, cues.update, session, "evening")
    step(session, cues.delete, session, "night")
    assert session.history.document.cues == {"evening": {"exposure": 1, "lights": {"sun": {"stops": -2}}}}
    with pytest.raises(LayerkitError, match="already"):
        cues.save(session, "evening")
    for _ in range(11):
        assert session.history.can_undo
        session.history.undo()
    assert session.history.document == Look() and not session.history.unsaved


def test_fades_follow_a_cue_that_is_renamed_or_deleted():
    cues.rename(session := Session(FADING), "b", "c")
    assert session.look.fades == {"1": "a", "3": "c"}
    cues.delete(session, "a")
    assert session.look.fades == {"3": "c"}


def test_lights_that_are_dimmed_to_nothing_together_come_back_in_balance(session):
    desk = Desk(session)
    desk.dim("left", -1)
    desk.filter = " T"
    desk.select_listed()
    assert desk.selected == ["left", "right"]
    desk.dim("right", DARKEST_STOPS)
    desk.dim("right", 1)
    assert session.look == Look().updated({"lights.left.stops": 0, "lights.right.stops": 1})


def test_a_probe_gives_each_lights_share_of_the_mix(session):
    truth, desk = save_render("b.exr", denoised=False), Desk(session)
    desk.probe = 22, 36
    desk.dim("sky", 2)
    light = {name: own[35:38, 21:24].sum((0, 1)) @ [0.2126, 0.7152, 0.0722] for name, own in truth.items()}
    light["sky"] *= 4
    assert desk.shares() == pytest.approx(
        {n: own / sum(light.values()) for n, own in light.items()}, abs=0.005
    )
    assert desk.listed()[0] == "left"


@pytest.mark.parametrize("source", ["shot.#.exr", "studio.exr"])
def test_a_pattern_exports_every_frame_as_compose_does(folder, source):
    for number in (1, 2, 3):
        layerkit.write_tree(f"shot.{number}.exr", scenes.studio(1 + number / 10))
    layerkit.save_look("look.toml", FADING)
    cli(f"compose {source} --look look.toml -o composed.####.png")
    with closing((documents := opened(source, FADING)).session) as session:
        export(documents, "room.####.png")
        run(documents, lambda: not documents.exporting)
        if session.transport:
            session.transport.go(1)
            export(documents, "shown.png")
            run(documents, lambda: not documents.exporting)
            assert np.array_equal(load_codes("shown.png"), load_codes("composed.0002.png"))
    assert len(list(Path().glob("room*"))) == 3
    for number in (1, 2, 3):
        assert np.array_equal(*(load_codes(f"{name}.000{number}.png") for name in ("room", "composed")))


def test_a_still_without_fades_is_not_exported_to_a_pattern(folder):
    with (
        closing((documents := opened("studio.exr", Look())).session),
        pytest.raises(LayerkitError, match="one picture"),
    ):
        export(documents, "room.####.png")


def test_denoising_stops_when_its_mix_is_no_longer_wanted(folder, monkeypatch):
    pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
    from layerkit.relighting.devices import SMALL, Device

    save_render("a.exr", seed=99)
    calls, denoised = [], Device.denoised
    with closing(opened("a.exr", Look()).session) as session:

        def changing_its_mind(device, tile):
            if tile.network is not SMALL:  # That is the network of a draft.
                calls.append(session.loader.activity)
                session.loader.ask(Session().request())
            return denoised(device, tile)

        monkeypatch.setattr(Device, "denoised", changing_its_mind)
        session.loader.ask(Session(Look().updated({"lights.sun.on": False})).request())
        until(lambda: calls and session.loader.answered and not session.loader.activity)
        assert calls == ["Denoising"] and not session.loader.problem
