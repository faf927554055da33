"""A tree, with all that is found from its pixels and does not depend on the look."""

from functools import cached_property

import numpy as np

from layerkit.filters.planes import Plane
from layerkit.separation.base_layers import BaseLayers, base_layers
from layerkit.separation.brightness import coverage
from layerkit.separation.edges import Mixtures, leave_out, mixtures
from layerkit.separation.sketch import SketchedTree, beauty_of
from layerkit.support.memo import Memo
from layerkit.tree import Image, LayerTree


class Scene:
    """Each part is found when it is first needed."""

    def __init__(self, tree: LayerTree, source: "Scene | None" = None) -> None:
        """A tree that regions have changed keeps the light and the edges of its `source`."""
        self.tree, self._source, self._mixtures = tree, source, Memo[Mixtures]()
        self.undo: Image | None = None
        """What takes the changes of regions out of the sum again."""
        self.is_thinned = False
        """Whether it has only every nth pixel of a picture, and so no edges to take care of."""

    @cached_property
    def beauty(self) -> Image:
        return beauty_of(self.tree)

    @cached_property
    def coverage(self) -> Plane | None:
        return self._source.coverage if self._source else coverage(self.beauty, self.tree)

    @cached_property
    def bases(self) -> BaseLayers:
        return self._source.bases if self._source else base_layers(self.tree, self.beauty, self.coverage)

    @cached_property
    def shared(self) -> Image:
        from layerkit.separation.shared_light import shared_light

        return self._source.shared if self._source else shared_light(self.tree, self.beauty, self.coverage)

    def mixtures(self, for_bases: bool) -> Mixtures:
        """Those for leaves on their base layers join around a panorama, and leave fireflies out."""
        if self._source:
            return self._source.mixtures(for_bases)
        return self._mixtures.get(for_bases, lambda: self._find_mixtures(for_bases))

    @property
    def bytes(self) -> int:
        """About how much memory it holds."""
        found = vars(self)
        own = [found.get("shared"), None if isinstance(self.tree, SketchedTree) else found.get("beauty")]
        images = sum(image.nbytes for image in own if image is not None)
        return self.tree.bytes + images + (self.bases.bytes if "bases" in found else 0)

    def _find_mixtures(self, for_bases: bool) -> Mixtures:
        if self.is_thinned:
            return np.zeros((*self.tree.shape, 4), np.uint16)
        wrap, frame = for_bases and self.tree.metadata.latlong, self.tree.visible
        found = mixtures(self.beauty, wrap)
        if found[frame].shape != found.shape and found[frame].size:  # Overscan must not show in the picture.
            found[frame] = mixtures(self.beauty[frame])
        if for_bases:
            leave_out(found, *self.bases.fireflies)
        return found
