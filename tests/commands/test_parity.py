"""Python can do all that the command line can, and gives the same bytes."""

import inspect
import json
import os
import shutil
from pathlib import Path
from unittest import mock

import pytest
import typer

import layerkit
from layerkit import LayerkitError, Look, commands
from layerkit.cli import application
from layerkit.io.looks import look_text
from layerkit.io.looks.client_mixes import LAST_LINE, for_client
from tests.helpers import cli
from tests.projects import job

COMMANDS = typer.main.get_command(application()).commands
WITHOUT_A_FUNCTION = {"serve"}
"""It is the add-on's own protocol."""
ONLY_FOR_PRINTING = {"--json", "--all", "--list"}
"""The functions return the data itself, and `commands.methods` has the lists."""
slow = pytest.mark.slow


def keyword_of(parameter):
    return max(parameter.opts, key=len).removeprefix("--").replace("-", "_")


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - WITHOUT_A_FUNCTION))
def test_every_flag_is_a_keyword_with_its_default_and_is_passed_on(name):
    command, function = COMMANDS[name], name.replace("-", "_")
    signature = inspect.signature(getattr(commands, function))
    flags = {keyword_of(p): p for p in command.params if p.opts[0] not in ONLY_FOR_PRINTING}
    assert flags.keys() == signature.parameters.keys() - {"progress"}
    for keyword, flag in flags.items():
        if not flag.required:
            assert str(signature.parameters[keyword].default) == str(flag.default), keyword

    class Called(Exception):
        pass

    values = {p.name: False for p in command.params} | {p.name: [f"<{p.name}>"] for p in flags.values()}
    with (
        mock.patch.object(commands, function, side_effect=Called) as stand_in,
        mock.patch("layerkit.cli.head_start.begin_reading"),
        pytest.raises(Called),
    ):
        inspect.unwrap(command.callback, stop=lambda f: f is not command.callback)(**values)
    passed = signature.bind(*stand_in.call_args.args, **stand_in.call_args.kwargs).arguments
    assert {key: passed.get(key) for key in flags} == {key: values[flag.name] for key, flag in flags.items()}


@pytest.fixture
def twins(folder):
    """Two folders with the same project, shot and client's mix. The test starts in the first."""
    (folder / "typed").mkdir()
    os.chdir("typed")
    job.save_job()
    for number, name in enumerate(("door", "corner"), 1):
        shutil.copy(f"{name}.exr", f"shot.{number:04d}.exr")
    job.save_camera("new.exr", slice(100), ("left", "globe"))
    text = look_text(for_client(layerkit.load_look("look.toml"), "."))
    mix = f'client_mix = "Anna"\n{text}\n[cues.Anna]\nlights.left.stops = -1\n{LAST_LINE}\n'
    Path("a.mix.toml").write_text(mix, "utf-8")
    shutil.copytree(folder / "typed", folder / "called")


def contents():
    """A PDF states when it was made, so its pages are compared."""

    def read(path):
        if path.suffix != ".pdf":
            return path.read_bytes()
        pages = pytest.importorskip("pypdfium2").PdfDocument(path.read_bytes())
        return [page.render().to_numpy().tobytes() for page in pages]

    return {path.name: read(path) for path in Path().iterdir() if path.is_file()}


def exported(path, look=None, **keywords):
    return layerkit.export(path, layerkit.read("door.exr"), look and layerkit.load_look(look), **keywords)


PROJECT, SHOT = "house.project.toml", "shot.####.exr"
CASES = [
    ("compose door.exr -o a.jpg --gain-map --peak 600", lambda: exported("a.jpg", gain_map=True, peak=600)),
    ("compose door.exr -o a.png --burn-in --side 64", lambda: exported("a.png", burn_in="door", side=64)),
    (
        "compose door.exr -o a.exr --passes --output-space acescg --bits 16",
        lambda: exported("a.exr", passes=True, output_space="acescg", bits=16),
    ),
    pytest.param(
        "compose door.exr -o a.png --look look.toml --cue Night --burn-in",
        lambda: exported("a.png", "look.toml", cue="Night", burn_in="door"),
        marks=slow,
    ),
    pytest.param("compose door.exr -o a.cube", lambda: exported("a.cube"), marks=slow),
    pytest.param(
        f"compose {SHOT} -o a.#.jpg --gain-map --side 64 --smooth 1",
        lambda: layerkit.compose_sequence(SHOT, "a.#.jpg", gain_map=True, side=64, smooth=1),
        marks=slow,
    ),
    (
        "compose door.exr -o a.png --strength 0.7 --set I_s.tint=1,0.5,0 --save-look b.toml --freeze",
        lambda: commands.compose(
            Path("door.exr"),
            "a.png",
            look=Look(strength=0.7),
            set={"I_s.tint": (1, 0.5, 0)},
            save_look="b.toml",
            freeze=True,
        ),
    ),
    pytest.param(
        f"compose {PROJECT} -o {{cue}}.png --cue all --camera door",
        lambda: commands.compose(PROJECT, "{cue}.png", cue="all", camera="door"),
        marks=slow,
    ),
    (
        f"convert {SHOT} -o b.#.exr --half --frames 1-2",
        lambda: commands.convert(SHOT, "b.#.exr", half=True, frames=range(1, 3)),
    ),
    (
        "tonemap door.exr -o a.png --operator power --set exponent=0.4",
        lambda: commands.tonemap("door.exr", "a.png", operator="power", set={"exponent": 0.4}),
    ),
    pytest.param(
        "enhance door.exr -o a.png --set fine=2",
        lambda: commands.enhance("door.exr", "a.png", set="fine=2"),
        marks=slow,
    ),
    pytest.param(
        "compare door.exr -o a.png --look look.toml --cue all",
        lambda: commands.compare("door.exr", "a.png", look="look.toml", cue="all"),
        marks=slow,
    ),
    pytest.param(
        f"analyse {PROJECT} -o a.png --plans p.png --csv a.csv --camera door --at desk=30,60 --range 10:900"
        " --goal table=300 --limit left=0:50 --save-look b.toml",
        lambda: commands.analyse(
            PROJECT,
            "a.png",
            plans="p.png",
            csv="a.csv",
            camera="door",
            at={"desk": (30, 60)},
            range=(10, 900),
            goal={"table": 300},
            limit={"left": (0, 50)},
            save_look="b.toml",
        ),
        marks=slow,
    ),
    pytest.param(
        f"share {PROJECT} -o a.html --side 64", lambda: commands.share(PROJECT, "a.html", side=64), marks=slow
    ),
    pytest.param(
        f"report {PROJECT} -o a.pdf --title Hall",
        lambda: commands.report(PROJECT, "a.pdf", title="Hall"),
        marks=slow,
    ),
    (
        "relink look.toml right=globe --render new.exr",
        lambda: commands.relink("look.toml", {"right": "globe"}, render="new.exr"),
    ),
    (
        f"add-mix {PROJECT} a.mix.toml --name Late",
        lambda: commands.add_mix(PROJECT, "a.mix.toml", name="Late"),
    ),
    pytest.param(
        "render cornell -o a.exr --size 16x12 --samples 1",
        lambda: commands.render("cornell", "a.exr", size=(16, 12), samples=1),
        marks=slow,
    ),
    pytest.param(f"finish {SHOT} -o a.#.png", lambda: commands.finish(SHOT, "a.#.png"), marks=slow),
]


@pytest.mark.filterwarnings("ignore::layerkit.LayerkitWarning")
@pytest.mark.parametrize(
    ("line", "call"), CASES, ids=lambda value: value[:40] if isinstance(value, str) else ""
)
def test_both_write_the_same_bytes_and_python_prints_nothing(line, call, twins, capsys):
    before = contents()
    cli(line)
    typed = contents()
    os.chdir("../called")
    call()
    called = contents()
    assert typed != before and typed.keys() == called.keys()
    assert [name for name in typed if typed[name] != called[name]] == []
    assert capsys.readouterr().out == ""


def test_what_is_printed_is_returned(twins):
    result = commands.analyse("door.exr", at=(30, 60), look="look.toml")
    line = "analyse door.exr --at 30,60 --look look.toml"
    assert (result.data, result.text + "\n") == (json.loads(cli(line, "--json").out), cli(line).out)
    assert json.loads(json.dumps(commands.info(SHOT))) == json.loads(cli(f"info {SHOT} --json").out)
    assert commands.relink("look.toml", render="new.exr").missing == ("right",)
    assert commands.add_mix("look.toml", ["a.mix.toml"]) == ["Anna"]
    assert f"power: {commands.methods('tonemap')['power']['summary']}" in cli("tonemap --list").out


def test_a_bad_frame_is_reported_and_progress_is_told(twins):
    calls = []
    written = commands.compose(SHOT, "a.#.png", frames="1-3", progress=lambda *counts: calls.append(counts))
    assert written.files == [Path("a.1.png"), Path("a.2.png")]
    assert written.failed and list(written.shots[None].failed) == [3]
    assert calls[-1][0] == calls[-1][1] > 0


def test_a_look_in_memory_replaces_the_projects(twins):
    with pytest.raises(LayerkitError, match="has no cues"):
        commands.compose(PROJECT, "{camera}{cue}.png", look=Look(), cue="all", check=True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: commands.compose(layerkit.read("door.exr"), "a.png"), "use layerkit.export"),
        (lambda: commands.compose([], "a.png"), "no file is named"),
        (lambda: commands.compose("door.exr", "a.png", look={"strength": 1}), "look: expected a file"),
        (lambda: commands.compose("door.exr", "door.exr"), "is also an input"),
        (lambda: commands.compare("door.exr", width=0), "1 or more"),
        (lambda: commands.render("cornell", "a.exr", size=(1, 2, 3)), "a width and a height"),
        (lambda: exported("a.png", burn_in=True), "give the text"),
    ],
)
def test_a_mistake_is_one_error(call, cause, twins):
    before = contents()
    with pytest.raises(LayerkitError, match=cause):
        call()
    assert contents() == before
