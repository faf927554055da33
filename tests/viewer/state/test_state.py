"""The viewer's state, which needs no GL."""

import math

import pytest

import layerkit
from layerkit import LayerkitError, Look
from layerkit.viewer.gl.pace import Pace
from layerkit.viewer.loading import shot_loader as loader
from layerkit.viewer.loading.preview import Mode, PreviewBuilder
from layerkit.viewer.state.documents import Documents, find_source
from layerkit.viewer.state.eye import TOWARD_DARK, TOWARD_LIGHT
from layerkit.viewer.state.session import Session
from tests.viewer import scenes
from tests.viewer.desktop import until
from tests.viewer.exporting import export


def staged(look=None, mode=Mode.LAYERS):
    session = Session(look, mode)
    session.take(PreviewBuilder(scenes.studio()).build(session.request()))
    return session


@pytest.mark.parametrize("frames_a_second", [10, 200])
def test_adaptation_eases_at_any_frame_rate_and_faster_toward_light(frames_a_second):
    session = staged(mode=Mode.FOVEAL)
    eye, preview = session.eye, session.preview

    def left_after(seconds, start, end):
        eye.instant = True
        eye.change(x=start[0], y=start[1])
        assert not eye.adapt(preview, 0)
        eye.instant, first = False, eye.stops
        eye.change(x=end[0], y=end[1])
        for frame in range(round(seconds * frames_a_second) + 1):
            moving = eye.adapt(preview, 100 + frame / frames_a_second)
        target = preview.sight.retina.adaptation(*eye.gaze(preview.content.framing.window))
        return moving * (eye.stops - target) / (first - target)

    brightening, darkening = (
        left_after(0.3, scenes.SHADOW, scenes.LAMP),
        left_after(0.3, scenes.LAMP, scenes.SHADOW),
    )
    assert brightening == pytest.approx(math.exp(-0.3 / TOWARD_LIGHT))
    assert darkening == pytest.approx(math.exp(-0.3 / TOWARD_DARK))
    assert brightening < darkening / 4
    assert left_after(8, scenes.LAMP, scenes.SHADOW) == 0


def test_drafts_coarsen_while_frames_are_slow_and_recover_for_the_next_drag():
    pace = Pace("llvmpipe")

    def drag(seconds):
        strides = []
        for _ in range(60):
            strides.append(pace.stride(1280 * 720, hurried=True))
            pace.record(seconds)
        assert pace.stride(1280 * 720, hurried=False) == 1
        return sorted(set(strides)), strides[-1]

    assert drag(0.02) == ([1], 1)
    assert drag(0.1) == ([1, 2, 3], 3)
    assert drag(0.005) == ([3], 3)
    assert drag(0.005) == ([1], 1)


def test_an_edge_stops_at_the_other_and_a_bad_value_is_refused():
    session = staged()
    session.edit_leaf("I_d", min=1e9)
    assert session.look.leaves["I_d"].min == session.preview.boxes["I_d"].max
    before = session.look
    session.edit_leaf("I_d", gamma=-1)
    assert session.look == before and "gamma: expected at least 0" in session.notices[0].text


def test_one_leaf_can_be_unmuted_from_a_look_that_mutes_all():
    session = staged(Look().updated({"*.mute": True}))
    session.toggle_mute(session.preview.content.rows["I_e"])
    assert [name for name, leaf in session.shown_settings().items() if not leaf.mute] == ["I_e"]


def test_a_click_passes_over_a_muted_leaf():
    session = Session()
    session.take(PreviewBuilder(tree := scenes.deep(1)).build(session.request()))
    light = {name: k[3, 7] * i[3, 7] @ tree.metadata.luminance_weights for name, k, i in tree.leaves}
    for expected in sorted(light, key=light.get, reverse=True):
        session.pick(7, 3)
        assert session.selected == expected
        session.toggle_mute(session.row)


def test_a_long_shot_keeps_few_frames_and_a_bad_frame_is_named(folder, monkeypatch):
    tree = scenes.deep(0)
    monkeypatch.setattr(loader, "HELD_BYTES", 3 * tree.bytes)
    for number in range(8):
        layerkit.write_tree(f"shot.{number}.exr", tree)
    (folder / "shot.4.exr").write_text("not a picture")
    session = Session()
    session.open(find_source([folder / "shot.#.exr"]))
    try:
        opening = session.incoming
        session.update()
        assert opening.request.frame == 0
        until(lambda: session.update() or session.answered)
        for number in range(8):
            session.transport.go(number)
            until(lambda: session.update() or session.answered)
            assert len(session.loader.held) <= 3
            assert session.preview.request.frame == (3 if number == 4 else number)
            assert ("shot.4.exr: is not an EXR" in (session.loader.problem or "")) == (number == 4)
        with pytest.raises(LayerkitError, match="is also an input"):
            export(Documents(session), "shot.2.exr")
    finally:
        session.close()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"source": scenes.studio().collapse()}, "layerkit.read makes one"),
        ({"source": scenes.studio(), "mode": "fovea"}, "Did you mean 'foveal'"),
        ({"source": scenes.studio(), "diametre": 3}, "Did you mean 'diameter'"),
    ],
)
def test_mistakes_in_python_are_refused_before_a_window_opens(arguments, cause):
    with pytest.raises(LayerkitError, match=cause):
        layerkit.view(**arguments)
