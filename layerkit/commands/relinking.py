"""The command `relink`, which brings a look up to date with a new render's light groups."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from layerkit.commands import options
from layerkit.commands.arguments import (
    Entries,
    File,
    Names,
    as_texts,
    gathered,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.errors import LayerkitError, brief, nearest, warn
from layerkit.io.files import naming
from layerkit.io.group_names import group_names
from layerkit.io.looks import LookFile
from layerkit.look import Look, relinking
from layerkit.look.revisions import (
    Revision,
    all_groups,
    differences,
    named_groups,
    quoted,
    revision_of,
    with_record,
)
from layerkit.projects.cameras import Cameras
from layerkit.projects.file import is_project, load_project
from layerkit.projects.groups import RenderedGroups

Renders = Mapping[str, Sequence[str]]
"""The light groups of each render, under the render's title."""


def relink(
    target: File,
    pairs: Entries | None = None,
    *,
    render: File | None = None,
    off: Names | None = None,
    accept: Names | None = None,
    forget: Names | None = None,
    mapping: File | None = None,
    layer: str | None = None,
    eye: str | None = None,
    progress: Progress | Feedback | None = None,
) -> Revision | None:
    """Relink the light groups of a look's file, or of a project's look. `pairs` is {old name: new name}.

    The result has the groups that are still `new` or `missing`. Without a render, it is None.
    """
    given = gathered(locals())
    look_path, renders = _look_and_renders(given["target"], given["render"], given)
    file = LookFile(look_path)
    look = file.look
    changes = [as_texts(pairs or ()), *(given[name] or [] for name in ("off", "accept", "forget"))]
    if any(changes):
        with naming(look_path):
            look, lines = _changed(look, renders, *changes)
        saved = file.save(look)
        if saved.conflicts:
            warn(f"{look_path}: another program has also changed {brief(saved.conflicts)}")
        lines += [f"The earlier look is kept as {saved.copy}"] if saved.copy else []
        look = saved.look
        lines += list(_listing(look, renders)) if renders else []
    elif renders:
        lines = list(_listing(look, renders))
    else:
        raise LayerkitError(f"{target}: say which render to compare the look with, as in --render new.exr")
    given["progress"].tell("\n".join(lines))
    return revision_of(look, *renders.values()) if renders else None


def _look_and_renders(target: Path, render: Path | None, given: options.Given) -> tuple[Path, Renders]:
    reading = options.build_reading(given)
    if target.suffix.casefold() == ".exr":
        raise LayerkitError(f"{target}: is a render. Name the look first, and add --render {target}")
    if is_project([target]):
        if render:
            raise LayerkitError(f"{target}: a project names its own renders, so --render is not for it")
        project = load_project(target)
        if project.look is None:
            raise LayerkitError(f"{target}: names no look, so there is nothing to relink")
        of_cameras, of_planes = RenderedGroups().of(Cameras(project, reading))
        return project.look, of_cameras | of_planes
    beside = target.with_name(target.name.removesuffix(".look.toml") + ".exr")
    if not (render := render or (beside if beside.is_file() else None)):
        return target, {}
    return target, {str(render): group_names([render], reading)}


def _changed(
    look: Look, renders: Renders, pairs: list[str], off: list[str], accept: list[str], forget: list[str]
) -> tuple[Look, list[str]]:
    """Return the look with all the changes, and a line about each."""
    rendered, known = all_groups(renders.values()), [*look.light_groups, *named_groups(look)]
    links = _links(pairs, known)
    for new in links.values():
        if renders and new not in rendered:
            raise LayerkitError(f"the render has no light group '{new}'. {nearest(new, rendered)}")
    unset = revision_of(look, *renders.values()).unset
    notes, changed = relinking.relinking_notes(look, links), relinking.relinked(look, links, rendered)
    if not renders and (accept or any(name == "*" for name in (*off, *forget))):
        raise LayerkitError('--accept and "*" need the render. Add --render new.exr')
    revision = revision_of(changed, *renders.values())
    unset = tuple(name for name in unset if name not in links.values())
    if "*" in off and not look.light_groups:
        raise LayerkitError("it has no record of its light groups, so the new ones are unknown. Name each")
    new_groups = revision.new or unset
    if both := [name for name in off if name in accept]:
        raise LayerkitError(f"'{both[0]}' cannot be both switched off and accepted")
    to_switch_off = _chosen(
        "--off", off, rendered or off, [name for name in new_groups if name not in accept]
    )
    to_accept = _chosen(
        "--accept", accept, rendered, [name for name in new_groups if name not in to_switch_off]
    )
    to_forget = _chosen("--forget", forget, revision.missing if renders else known, revision.missing)
    changed = with_record(relinking.forgotten(changed, to_forget), rendered)
    changed = relinking.accepted(relinking.switched_off(changed, to_switch_off), to_accept)
    if unannounced := [name for name in unset if name not in (*to_switch_off, *to_accept)]:
        notes.append(
            f"the look had no record of its light groups, so any of {quoted(unannounced)} may be new. "
            "They are on as rendered in every cue, and --off GROUP switches one off"
        )
    for note in notes:
        warn(note)
    lines = [f"Relinked '{old}' to '{new}'." for old, new in links.items()]
    for sentence, names in (
        ("Switched off in every cue that does not set it", to_switch_off),
        ("Accepted as rendered", to_accept),
        ("Removed from the look", to_forget),
    ):
        lines += [f"{sentence}: {', '.join(names)}"] if names else []
    return changed, lines


def _links(pairs: Sequence[str], known: Collection[str]) -> dict[str, str]:
    """Parse the pairs. A group's name may itself have an equals sign."""
    links: dict[str, str] = {}
    for pair in pairs:
        old = max((name for name in known if pair.startswith(f"{name}=")), key=len, default=None)
        old, new = (old, pair[len(old) + 1 :]) if old else map(str.strip, pair.partition("=")[::2])
        if not (old and new):
            raise LayerkitError(f"expected OLD=NEW, as in pendant=globe, got '{pair}'")
        if links.setdefault(old, new) != new:
            raise LayerkitError(f"'{old}' cannot become both '{links[old]}' and '{new}'")
    return links


def _chosen(flag: str, names: Sequence[str], valid: Collection[str], every: Sequence[str]) -> list[str]:
    """Return the groups that an option names, where "*" stands for `every` group."""
    for name in names:
        if name != "*" and name not in valid:
            kind = "missing light group" if flag == "--forget" else "light group"
            raise LayerkitError(f"{flag}: there is no {kind} '{name}'. {nearest(name, valid)}")
    return list(dict.fromkeys(group for name in names for group in (every if name == "*" else [name])))


def _listing(look: Look, renders: Renders) -> Iterator[str]:
    """Yield the lines that say what is new and missing, and what can be done about it."""
    revision = revision_of(look, *renders.values())
    for label, names in (
        ("New, and on as rendered in every cue", revision.new),
        ("Missing from the render", revision.missing),
        ("Not set by the look, and perhaps new", revision.unset),
    ):
        if names:
            yield f"{label}: {', '.join(names)}"
    if lacking := differences(renders):
        yield f"The renders differ, so some may be out of date: {'; '.join(lacking)}."
    if not revision:
        yield "No light group is new or missing." if look.light_groups else "No light group is missing."
    if not look.light_groups and any(renders.values()):
        yield 'The look has no record of its light groups, so new ones are missed. --accept "*" makes one.'
    if not revision:
        return
    advice = {
        "OLD=NEW": ("if a group was renamed", revision.missing and (revision.new or revision.unset)),
        "--off GROUP": ("to switch a new group off in every cue", revision.new or revision.unset),
        "--accept GROUP": ("to leave a new group on as rendered", revision.new),
        "--forget GROUP": ("to remove the settings of a missing group", revision.missing),
    }
    yield "\nAdd any of these to the command:"
    yield from (f"  {words:17}{purpose}" for words, (purpose, applies) in advice.items() if applies)
