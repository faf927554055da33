"""A project's cameras, planes and revisions, without a window."""

import gc
import weakref
from pathlib import Path

import pytest

import layerkit
from layerkit import LayerkitError, Look, recall_cue
from layerkit.look.revisions import Revision
from layerkit.projects.file import load_project, update_project
from layerkit.viewer.state import cues
from layerkit.viewer.state.commands import press
from layerkit.viewer.state.documents import Documents
from layerkit.viewer.state.session import Session
from layerkit.viewer.state.ui_state import UiState
from tests.helpers import cli, load_codes, refusal
from tests.relighting.renders import save_render
from tests.viewer import house
from tests.viewer.desktop import until
from tests.viewer.exporting import export

pytestmark = pytest.mark.slow
PROJECT = Path("house.project.toml")


@pytest.fixture
def ui(folder):
    house.make()
    session = Session()
    yield UiState(session, Documents(session))
    session.close()


def run(ui, done):
    def turn():
        ui.session.update()
        ui.documents.update()
        ui.documents.watch()
        return done()

    return until(turn)


def open_file(ui, path=PROJECT):
    ui.open([Path(path)])
    run(ui, lambda: ui.session.answered and not ui.session.incoming)


def go_to(ui, camera):
    ui.show_camera(camera)
    run(ui, lambda: ui.session.viewpoint.name == camera and ui.session.answered)


def exported(ui):
    export(ui.documents, "export.png")
    run(ui, lambda: not ui.documents.exporting)
    return load_codes("export.png")


def test_cameras_share_the_cue_the_edits_and_the_steps_to_undo(ui):
    open_file(ui)
    press(ui, "2")
    press(ui, "E")
    night = recall_cue(layerkit.load_look("look.toml"), "Night")
    for camera in ("corner", "door", "corner"):
        go_to(ui, camera)
        assert abs(exported(ui) - house.composed(camera, night.updated({"exposure": 0.5}))).max() <= 1
    cues.save(ui.session, "Bright")
    assert ui.session.history.document.cues["Bright"]["exposure"] == 0.5  # Without the camera's.
    ui.session.history.undo()
    press(ui, "Ctrl+Z")
    assert ui.session.look == night and not ui.session.history.unsaved


def test_only_the_camera_that_is_shown_stays_in_memory(ui):
    update_project(PROJECT, cameras={f"c{n}": {"file": "door.exr"} for n in range(3)})
    open_file(ui)
    trees = []
    for camera in ("c0", "c1", "c2", "corner"):
        go_to(ui, camera)
        trees.append(weakref.ref(ui.session.preview.tree))
    gc.collect()
    assert [tree() is not None for tree in trees] == [False, False, False, True]


def test_a_new_render_of_another_camera_changes_the_common_meter(ui):
    open_file(ui)
    before, tree = exported(ui), ui.session.preview.tree
    house.render_camera("corner.exr", brightness=100)
    run(ui, lambda: ui.session.preview.tree is not tree and ui.session.answered)
    after = exported(ui)
    assert abs(after - before).max() > 8 and abs(after - house.composed("door", Look())).max() <= 1


def test_a_project_that_names_a_missing_file_keeps_the_picture_until_it_arrives(ui):
    open_file(ui)
    Path("new").mkdir()
    update_project(PROJECT, cameras={"hall": {"file": "new/hall.exr"}}, only=True)
    assert "hall.exr" in run(ui, lambda: ui.session.loader.problem)
    assert ui.session.viewpoint.name == "door"
    house.render_camera("new/hall.exr")
    run(ui, lambda: ui.session.viewpoint.name == "hall" and not ui.session.loader.problem)


def test_a_broken_project_is_refused_with_one_error(ui):
    assert "Did you mean 'corner'?" in refusal(f"view {PROJECT} --camera coner")
    Path("table.exr").write_bytes(Path("table.exr").read_bytes()[:-50])
    assert "table.exr" in refusal(f"view {PROJECT}")
    with pytest.raises(LayerkitError, match=r"table\.exr"):
        ui.open([PROJECT])
    assert ui.documents.look.path is None


def test_saving_adds_the_look_to_a_project_that_has_none(ui):
    PROJECT.write_text(house.PROJECT.replace('look = "look.toml"  ', ""), "utf-8")
    open_file(ui)
    press(ui, "E")
    press(ui, "Ctrl+S")
    assert ui.dialog.answer()
    assert load_project(PROJECT).look == Path("house.look.toml")
    assert "# The client's choice." in PROJECT.read_text("utf-8")
    assert layerkit.load_look("house.look.toml") == Look(exposure=0.5)
    run(ui, lambda: ui.documents.project.look)
    assert ui.offer is None and ui.session.look.exposure == 0.5


def test_unsaved_changes_are_not_lost_to_a_projects_look(ui):
    press(ui, "E")
    ui.open([PROJECT])
    assert ui.dialog.title.startswith("Save the look before opening")
    answers, ui.dialog = ui.dialog.answers, None
    answers["Discard"]()
    run(ui, lambda: ui.session.answered)
    for name in ("second.toml", "third.toml"):
        Path(name).write_text("strength = 0.1", "utf-8")
    update_project(PROJECT, look="second.toml")
    run(ui, lambda: ui.session.look.strength == 0.1)
    press(ui, "E")
    update_project(PROJECT, look="third.toml")
    assert "now names the look third.toml" in run(ui, lambda: ui.offer).text
    assert ui.session.look.exposure == 0.5


def test_a_camera_is_shown_before_it_is_denoised(ui, monkeypatch):
    pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
    from layerkit.relighting.devices import Device

    for seed, name in enumerate(("door.exr", "corner.exr"), 200):
        save_render(name, seed=seed)
    open_file(ui)
    go_to(ui, "corner")
    shown, tile = set(), Device.denoised

    def watched_tile(*arguments):
        shown.add(ui.session.loader.preview.builder.viewpoint.name)
        return tile(*arguments)

    ui.session.edit({"lights.sun.on": False})
    run(ui, lambda: ui.session.answered)
    monkeypatch.setattr(Device, "denoised", watched_tile)
    go_to(ui, "door")
    assert shown == {"door"} and ui.session.preview.request.look.mixer == "balanced"


def test_the_planes_follow_the_dimmers_the_cue_and_a_new_render(ui):
    def table():
        (result,) = ui.planes.results()
        return pytest.approx(result.mean.value, rel=2e-3), result.verdict

    open_file(ui)
    assert table() == (1400, "pass")
    press(ui, "2")
    assert table() == (100, "fail")
    ui.desk.dim("pendant", -3)
    assert table() == (50, "fail")
    ui.planes.meet_targets()
    level = 400 * 2 ** ui.session.look.lights["pendant"].stops
    assert 200 < level < 206 and table() == (level, "pass")
    house.render_plane(house.REVISED)
    run(ui, lambda: ui.planes.results()[0].verdict == "unknown")
    assert "Render the plane and the cameras again" in ui.planes.doubts()[0]


def test_the_notice_lasts_through_a_save_and_each_action_is_one_step(ui):
    open_file(ui)
    history, revisions = ui.session.history, ui.documents.revisions
    assert not revisions.current
    house.render(house.REVISED)
    revision = Revision(("globe", "uplights"), ("pendant",))
    run(ui, lambda: revisions.current == revision)
    press(ui, "Ctrl+S")
    press(ui, "2")
    ui.desk.change("pendant", "temperature", 2700)
    before = history.state
    assert revisions.current == revision
    revisions.relink("pendant", "globe")
    assert history.state.base.cues["Night"]["lights"]["globe"] == {"stops": -2}
    assert ui.session.look.lights["globe"].temperature == 2700 and history.cue_is_changed
    revisions.switch_off(["uplights"])
    assert not revisions.current
    for _ in range(2):
        press(ui, "Ctrl+Z")
    assert history.state == before and revisions.current == revision


def test_a_look_that_was_never_saved_notices_a_new_render(ui):
    open_file(ui, "door.exr")
    revisions = ui.documents.revisions
    house.render_camera("door.exr", house.REVISED)
    run(ui, lambda: revisions.current.new == ("globe", "uplights"))
    revisions.switch_off(["uplights"])
    ui.desk.dim("sun", -1)
    cues.save(ui.session, "Dusk")
    assert not ui.session.history.state.base.lights["uplights"].on  # It has not moved into the new cue.
    ui.documents.save_look(Path("saved.toml"))
    assert "every cue: globe\n" in cli("relink saved.toml --render door.exr").out


def test_a_look_without_a_record_still_asks_about_the_other_groups(ui):
    house.render(house.REVISED)
    Path("look.toml").write_text(house.LOOK.replace("light_groups", "# light_groups"), "utf-8")
    open_file(ui)
    revisions = ui.documents.revisions
    assert revisions.current == Revision((), ("pendant",), ("globe", "uplights"))
    revisions.relink("pendant", "globe")
    assert revisions.current == Revision(("uplights",))


def test_the_command_relinks_under_an_open_window(ui):
    house.render(house.REVISED)
    open_file(ui)
    press(ui, "2")
    ui.desk.dim("pendant", -3)
    cli(f"relink {PROJECT} pendant=globe --accept uplights")
    run(ui, lambda: not ui.documents.revisions.current)
    assert ui.session.look.lights["globe"].stops == -3
    assert not any(notice.warning for notice in ui.session.notices)


@pytest.mark.filterwarnings("ignore::layerkit.LayerkitWarning")
def test_the_window_says_that_an_older_look_has_a_new_picture(ui):
    Path("old.toml").write_text('version = 3\npreset = "auto"\n', "utf-8")
    open_file(ui)
    ui.documents.look.open(Path("old.toml"))
    run(ui, lambda: any("Default look" in notice.text for notice in ui.session.notices))
