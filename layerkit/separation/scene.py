"""A tree, with all that is found from its pixels and does not depend on the look."""

from functools import cached_property

from layerkit.filters.planes import Plane
from layerkit.separation.edges import Mixtures, mixtures
from layerkit.separation.shared_light import SharedLight, shared_light
from layerkit.separation.sketch import SketchedTree, beauty_of
from layerkit.tree import Image, LayerTree


class Scene:
    """Each part is found when it is first needed."""

    def __init__(self, tree: LayerTree) -> None:
        self.tree = tree
        self.undo: Image | None = None
        """What takes the changes of regions out of the sum again."""
        self.is_thinned = False
        """Whether it has only every nth pixel of a picture, and so no edges to take care of."""

    @cached_property
    def beauty(self) -> Image:
        return beauty_of(self.tree)

    @cached_property
    def shared(self) -> SharedLight:
        return shared_light(self.tree, self.beauty)

    @cached_property
    def mixtures(self) -> Mixtures:
        found, frame = mixtures(self.beauty), self.tree.visible
        if found[frame].shape != found.shape and found[frame].size:  # Overscan must not show in the picture.
            found[frame] = mixtures(self.beauty[frame])
        return found

    @property
    def bytes(self) -> int:
        """About how much memory it holds."""
        planes = self.shared.planes.nbytes if "shared" in vars(self) else 0
        beauty = (
            self.beauty.nbytes if "beauty" in vars(self) and not isinstance(self.tree, SketchedTree) else 0
        )
        return self.tree.bytes + planes + beauty

    @property
    def coverage(self) -> Plane | None:
        return None if self.tree.alpha is None else self.shared.coverage
