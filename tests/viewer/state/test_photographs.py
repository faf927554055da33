"""Opening one photograph after another, and exporting pictures that are not ready."""

import threading
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit.commands.scene_source import SceneSource
from layerkit.errors import LayerkitError
from layerkit.look.flat import RobustFilter
from layerkit.separation.estimators import ESTIMATORS
from layerkit.support.kernels import for_bands
from layerkit.support.settings import fields
from layerkit.viewer.state.documents import Documents
from layerkit.viewer.state.export_question import ExportQuestion
from layerkit.viewer.state.session import Session
from layerkit.viewer.state.ui_state import UiState
from layerkit.viewer.ui.typed import typed_text, typed_value
from tests.helpers import cli, load_codes
from tests.pipeline.test_flat_images import ordinary, photograph
from tests.viewer.exporting import export
from tests.viewer.loading.test_live_inputs import SCENE
from tests.viewer.state.test_projects import run

pytestmark = pytest.mark.slow


@pytest.fixture
def ui(folder):
    layerkit.write("room.exr", photograph(120, 160))
    layerkit.write("other.exr", photograph(104, 120))
    layerkit.write("snap.jpg", ordinary())
    session = Session()
    ui = UiState(session, Documents(session))
    yield ui
    ui.documents.exports.close()
    session.close()


def show(ui, name):
    ui.open([Path(name)])
    run(ui, lambda: not ui.session.incoming and ui.session.answered)


def exported(ui, name):
    export(ui.documents, name)
    run(ui, lambda: not ui.documents.exporting)
    return load_codes(name).astype(int)


def test_a_finished_picture_looks_like_itself_and_its_tool_like_enhance(ui):
    show(ui, "snap.jpg")
    assert not ui.session.history.unsaved
    assert np.abs(exported(ui, "same.png") - load_codes("snap.jpg")).max() <= 1
    ui.session.edit({"filter.name": "wls", "enhance.mode": "tone", "enhance.tone.stops": 1})
    show(ui, "room.exr")
    assert ui.session.look.preset == "auto"
    show(ui, "snap.jpg")
    ui.documents.save_look(Path("look.toml"))
    cli("enhance snap.jpg --set stops=1 -o enhanced.png")
    cli("compose snap.jpg --look look.toml -o composed.png")
    shown = exported(ui, "shown.png")
    assert all(np.abs(shown - load_codes(name)).max() <= 1 for name in ("enhanced.png", "composed.png"))
    show(ui, "room.exr")
    assert ui.session.look.preset == "linear" and "Look > Auto" in ui.session.notices[-1].text


def test_strokes_that_follow_to_another_picture_are_announced(ui):
    show(ui, "room.exr")
    ui.session.edit({"regions.a.select": ["brush:0.03 0.4 0.4"], "regions.a.exposure": 1})
    ui.documents.save_look(Path("room.look.toml"))
    show(ui, "room.exr")
    assert ui.offer is None
    show(ui, "other.exr")
    assert "same place" in ui.offer.text and "room.look.toml" in ui.offer.text
    ui.offer.answers["OK"]()
    assert ui.offer is None


def test_the_export_dialog_follows_the_picture_and_never_proposes_its_file(ui):
    show(ui, "room.exr")
    question = ExportQuestion(ui.documents)
    question.choose_format(".tif")
    assert question.listing.files[0].name == "room.tif"
    show(ui, "snap.jpg")
    assert question.listing.files[0].name == "snap.png"
    question.choose_format(".jpg")
    assert question.listing.files[0].name == "snap.toned.jpg"
    question.text = "snap.jpg"
    assert "is also an input" in question.problem


def test_a_filter_that_never_ends_gives_way_to_undo_and_to_another_picture(ui, monkeypatch):
    running, finished, quick = set(), threading.Event(), ESTIMATORS["lcis"]

    def endless(frame, chosen, subsampling):
        def work(start, stop):
            while threading.current_thread() is not caller and not finished.wait(0.005):
                has_helper.set()
                frame.progress(1, 2)
            has_helper.wait(1)

        caller, has_helper = threading.current_thread(), threading.Event()
        if subsampling == 1:
            running.add(frame.stops.shape)
            try:
                for_bands(2, work)
            finally:
                running.remove(frame.stops.shape)
        return quick(frame, chosen, subsampling)

    monkeypatch.setitem(ESTIMATORS, "lcis", endless)
    monkeypatch.setattr("layerkit.support.kernels.thread_count", lambda: 3)
    session = ui.session
    try:
        show(ui, "room.exr")
        session.edit({"filter.name": "lcis"})
        run(ui, lambda: running)
        session.history.undo()
        run(ui, lambda: not running)
        session.history.redo()
        run(ui, lambda: running)
        ui.open([Path("other.exr")])
        run(ui, lambda: session.preview.tree.shape == (104, 120) and running == {(104, 120)})
        assert session.caveat == "Draft"
    finally:
        finished.set()


def test_a_scene_is_exported_at_its_full_size_with_all_its_samples(ui, monkeypatch):
    monkeypatch.setattr("layerkit.viewer.loading.easing.SECONDS", 1e-3)
    Path("floor.toml").write_text(SCENE.format(samples=2, colour=0.5), "utf-8")
    session = ui.session
    session.open(SceneSource(Path("floor.toml"), (132, 16), 2))
    run(ui, lambda: session.loader and session.loader.finished and session.answered)
    session.navigator.orbit(0.1, 0)
    run(ui, lambda: session.answered)
    assert "waits" in ExportQuestion(ui.documents).caveat
    early = exported(ui, "early.png")
    assert early.shape[:2] == (16, 132)
    assert np.abs(early - exported(ui, "late.png")).max() <= 1


def test_a_slider_takes_and_refuses_values_in_its_own_unit():
    radius = fields(RobustFilter)[0]._replace(per_cent=True)
    assert typed_text(radius, 0.3) == "30"
    assert [typed_value(radius, "Radius", "30.0%", text) for text in ("10", "12,5 %")] == [0.1, 0.125]
    for text, message in (("150", "must be at most 100 %, not 150 %"), ("nan", "takes a number")):
        with pytest.raises(LayerkitError, match=f"Radius {message}"):
            typed_value(radius, "Radius", "30.0%", text)
