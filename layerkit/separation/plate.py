"""A plate: a tree as the compositor receives it, with all that is found from its pixels alone."""

from functools import cached_property

import numpy as np

from layerkit.filters.planes import Plane
from layerkit.finishing.edge_blending import EdgeBlend, find_edges, leave_out
from layerkit.separation.base_layers import BaseLayers, base_layers
from layerkit.separation.brightness import coverage
from layerkit.support.memo import Memo
from layerkit.tree import Image, LayerTree


class Plate:
    """A tree, its beauty, its base layers and its edges. Each is found when it is first needed."""

    def __init__(self, tree: LayerTree, ungraded: "Plate | None" = None) -> None:
        """Make a plate. One that regions have changed keeps the base layers and edges of the `ungraded`."""
        self.tree, self._ungraded, self._edge_blend = tree, ungraded, Memo[EdgeBlend]()
        self.undo: Image | None = None
        """The factor that takes the changes of regions out of the sum again."""

    @cached_property
    def beauty(self) -> Image:
        return self.tree.beauty

    @cached_property
    def coverage(self) -> Plane | None:
        return self._ungraded.coverage if self._ungraded else coverage(self.beauty, self.tree)

    @cached_property
    def bases(self) -> BaseLayers:
        return self._ungraded.bases if self._ungraded else base_layers(self.tree, self.beauty, self.coverage)

    @cached_property
    def shared(self) -> Image:
        from layerkit.separation.shared_base import shared_base

        return self._ungraded.shared if self._ungraded else shared_base(self.tree, self.beauty, self.coverage)

    def edge_blend(self, for_bases: bool) -> EdgeBlend:
        """Return the edges. For leaves on base layers they join around a panorama, and omit fireflies."""
        if self._ungraded:
            return self._ungraded.edge_blend(for_bases)
        return self._edge_blend.get(for_bases, lambda: self._find_edges(for_bases))

    def _find_edges(self, for_bases: bool) -> EdgeBlend:
        if self.tree.subsampling > 1:  # A proxy's pixels are no neighbours.
            return np.zeros((*self.tree.shape, 4), np.uint16)
        wrap, frame = for_bases and self.tree.metadata.latlong, self.tree.visible
        found = find_edges(self.beauty, wrap)
        if found[frame].shape != found.shape and found[frame].size:  # Overscan must not show in the picture.
            found[frame] = find_edges(self.beauty[frame])
        if for_bases:
            leave_out(found, *self.bases.fireflies)
        return found
