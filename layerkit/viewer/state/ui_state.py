"""The state of the window around a session: the camera, the pointer, and what is being asked. No GL."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from functools import partial
from pathlib import Path

from layerkit.errors import LayerkitError
from layerkit.io.files import IMAGE_SUFFIXES, MOVIE_SUFFIXES
from layerkit.io.writing import PICTURE_SUFFIXES
from layerkit.viewer.loading.preview import Mode
from layerkit.viewer.state import cues
from layerkit.viewer.state.camera import Camera, Point
from layerkit.viewer.state.desk import Desk
from layerkit.viewer.state.documents import Documents
from layerkit.viewer.state.picking import Tool
from layerkit.viewer.state.session import Session


@dataclass
class PathQuestion:
    """A file is to be named. `act` raises a LayerkitError if the name will not do."""

    title: str
    verb: str
    text: str
    act: Callable[[Path], None]
    suffixes: tuple[str, ...] = ()
    """Of the files that are listed; all, if there are none."""
    writes: bool = True
    hint: str = " "
    problem: str | None = None
    replacing: Path | None = None
    """The file that the user has been told exists already."""

    def answer(self) -> bool:
        """Act on the text. Returns whether the question is settled."""
        self.problem = None
        try:
            path = Path(self.text.strip()).expanduser()
            if not self.text.strip():
                self.problem = "Type the name of a file."
            elif self.writes and path.is_file() and path != self.replacing:
                self.replacing = path
            else:
                self.act(path)
                return True
        except (LayerkitError, OSError, RuntimeError) as error:  # RuntimeError: ~nobody has no home.
            self.problem = str(error)
        return False


@dataclass
class NameQuestion:
    """A cue is to be named. `act` raises a LayerkitError if the name will not do."""

    title: str
    verb: str
    text: str
    act: Callable[[str], None]
    problem: str | None = None

    def answer(self) -> bool:
        """Act on the text, and return whether the question is settled."""
        try:
            self.act(self.text.strip())
        except LayerkitError as error:
            self.problem = str(error) if self.text.strip() else "Type a name."
            return False
        return True


class Sheet(Enum):
    HELP = "Keys"
    UNSAVED = "Unsaved look"


class UiState:
    def __init__(self, session: Session, documents: Documents) -> None:
        self.session, self.documents, self.camera = session, documents, Camera()
        self.panels, self._walking = True, False
        self.full_screen = False
        self.closing = False
        self.dialog: PathQuestion | NameQuestion | Sheet | None = None
        self.desk, self._shows_lights = Desk(session), False
        self.tool = Tool.LEAF
        self.brush = 0.03
        """Its radius, as a part of the picture's width."""
        self.pixel: tuple[int, int] | None = None
        """Of the image, under the pointer, from the top left of the display window."""

    @property
    def walking(self) -> bool:
        """Whether the keys and a drag move a scene's camera as if on foot."""
        return self._walking and bool(self.session.navigator)

    @walking.setter
    def walking(self, value: bool) -> None:
        self._walking = value
        if value:
            self.session.tell("Walk with W A S D, Q and E. Drag to look around. Esc stops")

    def ask_to_save_camera(self) -> None:
        suggested = str(self.documents.suggested_camera())
        self.dialog = PathQuestion(
            "Save the camera", "Save", suggested, self.documents.save_camera, (".toml",)
        )

    @property
    def title(self) -> str:
        loader = self.session.loader or self.session.incoming
        mark = "*" if self.session.history.unsaved else ""
        return f"{loader.title}{mark} - layerkit" if loader else "layerkit"

    @property
    def array_pixel(self) -> tuple[int, int] | None:
        """The column and row of `pixel` in the arrays, which need not cover the display window."""
        if not (self.pixel and (preview := self.session.preview)):
            return None
        window, (height, width) = preview.content.framing.window, preview.tree.shape
        x, y = self.pixel[0] + window.x, self.pixel[1] + window.y
        return (x, y) if 0 <= x < width and 0 <= y < height else None

    def pixel_at(self, point: Point) -> tuple[int, int] | None:
        """Return the image's pixel that is drawn at a pixel of the screen."""
        if not self.session.preview:
            return None
        framing = self.session.preview.content.framing
        place = self.camera.placement.to_picture((point[0] + 0.5, point[1] + 0.5))
        x, y = (math.floor(p * scale) for p, scale in zip(place, framing.to_frame, strict=True))
        return (x, y) if 0 <= x < framing.window.width and 0 <= y < framing.window.height else None

    @contextmanager
    def telling(self) -> Iterator[None]:
        """Show a user's mistake in the window, and go on."""
        try:
            yield
        except LayerkitError as error:
            self.session.tell(str(error), warning=True)

    def show_regions(self, shown: bool) -> None:
        """Show or hide the regions, with the first tool that the picture allows."""
        mattes = self.session.preview.tree.mattes if self.session.preview else None
        tools = [tool for tool in (Tool.OBJECT, Tool.MATERIAL) if mattes and mattes.of_kind(tool.value)]
        self.tool, self.session.region = [*tools, Tool.BRUSH][0] if shown else Tool.LEAF, None

    @property
    def shows_regions(self) -> bool:
        return self.tool not in (Tool.LEAF, Tool.WHITE) and self.session.mode is Mode.LAYERS

    def show_lights(self, shown: bool) -> None:
        self.show_regions(False)
        self._shows_lights = shown

    @property
    def shows_lights(self) -> bool:
        return self._shows_lights and not self.shows_regions

    def ask_to_save_cue(self) -> None:
        name = cues.free_name(self.session)
        self.dialog = NameQuestion(
            "Save what is shown as a cue", "Save", name, partial(cues.save, self.session)
        )

    def ask_to_rename_cue(self, name: str) -> None:
        self.dialog = NameQuestion("Rename the cue", "Rename", name, partial(cues.rename, self.session, name))

    def ask_to_open(self) -> None:
        folder = self.documents.suggested_folder()
        self.dialog = PathQuestion(
            "Open a render, image, sequence, scene or look",
            "Open",
            folder,
            lambda path: self.documents.open([path]),
            (*IMAGE_SUFFIXES, ".toml", ".gltf", ".glb"),
            writes=False,
        )

    def ask_to_export(self) -> None:
        path, moves = (
            str(self.documents.suggested_picture()),
            self.session.transport or self.session.look.fades,
        )
        hint = "A name such as out.mp4 or out.####.png gets every frame." if moves else " "
        self.dialog = PathQuestion(
            "Export the picture",
            "Export",
            path,
            self.documents.export,
            (*PICTURE_SUFFIXES, *MOVIE_SUFFIXES),
            hint=hint,
        )

    def save(self, ask: bool = False, then_close: bool = False) -> None:
        def act(path: Path) -> None:
            self.documents.save_look(path)
            self.closing = then_close

        self.dialog = None
        if self.documents.look_path and not ask:
            act(self.documents.look_path)
        else:
            self.dialog = PathQuestion(
                "Save the look", "Save", str(self.documents.suggested_look()), act, (".toml",)
            )

    def close(self) -> None:
        if self.session.history.unsaved:
            self.dialog = Sheet.UNSAVED
        else:
            self.closing = True
