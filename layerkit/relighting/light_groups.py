"""The light mixer, which relights a tree by changing the level and colour of its light groups."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from layerkit.colour import NEUTRAL_KELVIN, black_body, linear_rgb
from layerkit.errors import warn
from layerkit.filters.planes import Plane, Progress
from layerkit.look import MASTER, Crossfade, LightLook
from layerkit.relighting.lamp_colours import rendered_colour
from layerkit.relighting.missing_channels import (
    Fill,
    as_white,
    filled,
    of_equal_luminance,
    source_light,
    split_factor,
)
from layerkit.separation.catchers import catcher_of
from layerkit.support.memo import Memo
from layerkit.tree import HALF_ROUNDING, LARGEST, Image, LayerTree, Pixels, in_beauty

if TYPE_CHECKING:
    from layerkit.relighting.submixes import Split, Submixes

Lights = Mapping[str, LightLook]
Factors = dict[str, Image]
_UNCHANGED = LightLook()


def changed_lights(settings: Lights, tree: LayerTree) -> dict[str, LightLook]:
    """Return the settings of the groups that change. A solo is converted to on and off switches."""
    lights = {name: settings.get(name, _UNCHANGED) for name in tree.group_names}
    if any(light.solo for light in lights.values()):
        lights = {name: replace(light, on=light.solo, solo=False) for name, light in lights.items()}
    return {name: lights[name] for name in tree.light_groups if lights[name] != _UNCHANGED}


class Mixer:
    """Relights one tree, and caches the denoised or smoothed light of its groups."""

    def __init__(self, tree: LayerTree, is_draft: bool = False) -> None:
        """Make a mixer. That of a draft sums the groups as they are, whatever the method."""
        self._tree, self._is_draft, self._can_denoise = tree, is_draft, True
        self._in_beauty = [name for name in tree.light_groups if name not in tree.leaf_groups]
        self._separate_colours = Memo[dict[str, Any]]()

    @property
    def tree(self) -> LayerTree:
        """The tree before the mix."""
        return self._tree

    def factors(
        self, lights: Lights, crossfade: Crossfade | None, method: str, progress: Progress
    ) -> dict[str, Image]:
        """Return the RGB factor of each changed group, multiplied by the master's factor.

        The key MASTER holds the master's factor alone. No factor can give a group a channel that it lacks,
        so such a group gets one that gives the same lux.
        """
        factors, master, _, fills = self._solve(lights, crossfade, method, progress)
        factors = self._for_lux(factors, master, fills)
        names = self._tree.light_groups if (master != 1).any() else factors
        return {name: factors.get(name, np.float32(1)) * master for name in names} | {MASTER: master}

    def relit(
        self, lights: Lights, crossfade: Crossfade | None, method: str, progress: Progress
    ) -> LayerTree:
        """Return the mixed tree.

        A group that is stored for each leaf is changed exactly. A group that is stored only as a part of the
        beauty scales all leaves of a pixel by the same factor. The beauty is then correct, but its split
        among the leaves stays as it was rendered.
        """
        factors, master, submixes, fills = self._solve(lights, crossfade, method, progress)
        mixed = self._relit(factors, master, submixes)
        for name, fill in fills.items():
            mixed = filled(mixed, self._source_light(name, submixes, fill), fill.amounts * master)
        factors = self._for_lux(factors, master, fills)
        if mixed is not self._tree and factors.keys() & set(self._in_beauty):
            every_factor = [master, *(factor * master for factor in factors.values())]
            mixed.beauty_mix = np.array([np.min(every_factor, 0), np.max(every_factor, 0)])
        return mixed

    def parts(
        self, lights: Lights, crossfade: Crossfade | None, method: str, progress: Progress
    ) -> tuple[list[Image], Image]:
        """Return the noise-free parts of the beauty that a mix scales, and the RGB factor of each part."""
        factors, master, submixes, fills = self._solve(lights, crossfade, method, progress)
        factors = self._for_lux(factors, master, fills)
        if submixes and submixes.images:
            return list(submixes.images.values()), np.array(_submix_factors(submixes, factors, master))
        beauty = self._tree.beauty
        changed = [name for name in factors if name in self._in_beauty and submixes is None]
        images = [beauty * self._shares[name] for name in changed]
        return [*images, beauty - sum(images)], np.array(
            [*(factors[name] * master for name in changed), master]
        )

    def mixed_groups(
        self,
        groups: Mapping[str, Image],
        lights: Lights,
        crossfade: Crossfade | None,
        method: str,
        progress: Progress,
    ) -> dict[str, Image]:
        """Return the `separated` images as a mix has them."""
        factors, master, _, fills = self._solve(lights, crossfade, method, progress)
        mixed = {name: image * (factors.get(name, np.float32(1)) * master) for name, image in groups.items()}
        for name in fills.keys() & groups.keys():
            mixed[name] += as_white(self._tree, name, groups[name], fills[name].source) * (
                fills[name].amounts * master
            )
        return mixed

    def _for_lux(self, factors: Factors, master: Image, fills: Mapping[str, Fill]) -> Factors:
        weights = np.array(self._tree.metadata.luminance_weights) * master
        return factors | {
            name: of_equal_luminance(factors[name], fill, weights) for name, fill in fills.items()
        }

    def _source_light(self, name: str, submixes: "Split | None", fill: Fill) -> dict[str, Plane]:
        tree = self._tree
        if name in tree.leaf_groups:
            return source_light(tree, name, tree.beauty, fill.source)
        image = submixes.images[name,] if submixes else tree.beauty * self._shares[name]
        return source_light(tree, name, image, fill.source)

    def _relit(self, factors: Mapping[str, Image], master: Image, submixes: "Split | None") -> LayerTree:
        tree = self._tree
        if factors and self._keeps_caught_shadows:
            # Give this warning only once.
            self._keeps_caught_shadows = False
            warn(
                "the shadows on a shadow catcher stay as they were rendered, because the renderer does not "
                "store them for each light group"
            )
        mixed = None
        if submixes and submixes.images:
            mixed = self._submixes.mixed(submixes, _submix_factors(submixes, factors, master))
        exact = {name: factor for name, factor in factors.items() if name in tree.leaf_groups}
        smoothed = [name for name in factors if name in self._in_beauty and submixes is None]
        if exact or smoothed:
            images = {
                leaf.name: _relit_leaf(tree, leaf.name, leaf.illumination, exact) for leaf in tree.leaves
            }
            gain = master if mixed is None else _ratio(mixed, self._submixes.beauty)
            if smoothed:
                gain = gain * np.maximum(
                    1 + sum(self._shares[n] * (factors[n] - np.float32(1)) for n in smoothed), 0
                )
            return tree.with_illumination({name: image * gain for name, image in images.items()})
        if mixed is None:
            return (
                tree
                if (master == 1).all()
                else with_beauty(tree, tree.beauty, np.minimum(tree.beauty * master, LARGEST))
            )
        return with_beauty(tree, self._submixes.beauty, mixed)

    def separated(
        self, method: str, progress: Progress, as_solos: bool = False
    ) -> tuple[dict[str, Image], dict[str, Any]]:
        """Return each group's noise-free part of the beauty, and each group's colour.

        Among the images, the key MASTER holds any light that is in no group. With `as_solos`, each image has
        the detail that a solo of its group would take from the beauty.
        """
        # A group that has a temperature is never merged with another, so this gives one submix per group.
        tree, apart = self._tree, (LightLook(temperature=NEUTRAL_KELVIN),)
        submixes = self._split(dict.fromkeys(self._in_beauty, apart), method, progress)
        images = {name: in_beauty(tree, group) for name, group in tree.leaf_groups.items()}
        if submixes and submixes.images:
            parts = self._submixes.each_alone(submixes) if as_solos else submixes.images
            rest = parts[()] - sum(images.values())
            images |= {names[0]: image for names, image in parts.items() if names}
        else:
            beauty = tree.beauty
            images |= {name: beauty * self._shares[name] for name in self._in_beauty}
            rest = beauty - sum(images.values())
            rest *= rest > HALF_ROUNDING * beauty
        ordered = {name: images[name] for name in tree.light_groups if name in images and images[name].any()}
        colours = self._separate_colours.get(method, lambda: {n: self._colour(n, submixes) for n in ordered})
        return ordered | ({MASTER: np.maximum(rest, 0)} if rest.max() > 0 or not ordered else {}), dict(
            colours
        )

    @cached_property
    def _keeps_caught_shadows(self) -> bool:
        """Whether a mix ought to change the shadows on a shadow catcher, which is impossible.

        It is False for a proxy, so that only the full-size tree gives the warning.
        """
        tree = self._tree
        return len(self._in_beauty) > 1 and tree.subsampling == 1 and catcher_of(tree.overview[0]) is not None

    @cached_property
    def _shares(self) -> dict[str, Image]:
        from layerkit.relighting.group_shares import group_shares

        return group_shares(self._tree)

    @cached_property
    def _submixes(self) -> "Submixes":
        from layerkit.relighting.submixes import Submixes

        return Submixes(self._tree, self._in_beauty, self._is_draft)

    def _solve(
        self, lights: Lights, crossfade: Crossfade | None, method: str, progress: Progress
    ) -> tuple[Factors, Image, "Split | None", dict[str, Fill]]:
        """Return the changed groups' factors, the master's, the submixes if they are used, and the fills.

        The groups' factors and fills do not include the master's factor.
        """
        tree, space = self._tree, self._tree.metadata.colour_space
        ends = (
            [(1 - crossfade.amount, lights), (crossfade.amount, crossfade.lights)]
            if crossfade
            else [(1, lights)]
        )
        changed = [changed_lights(end, tree) for _, end in ends]
        settings = {
            name: tuple(end.get(name, _UNCHANGED) for end in changed)
            for name in tree.light_groups
            if any(name in end for end in changed)
        }
        submixes = self._split(settings, method, progress)

        colours = {
            name: self._colour(name, submixes)
            for name, at_ends in settings.items()
            if any(light.temperature for light in at_ends)
        }

        def factor(name: str, light: LightLook) -> Any:
            gain = np.array(linear_rgb(light.colour, space)) * 2**light.stops * light.on
            if light.temperature is None:
                return gain
            native = black_body(NEUTRAL_KELVIN, space) if name == MASTER else colours[name]
            return gain * (black_body(light.temperature, space) / native)

        masters = [weight * factor(MASTER, end.get(MASTER, _UNCHANGED)) for weight, end in ends]
        master, factors = np.sum(masters, 0), {}
        for name, at_ends in settings.items():
            end_factors = [factor(name, light) for light in at_ends]
            factors[name] = np.sum(np.divide(masters, np.maximum(master, 1e-300)) * end_factors, 0).astype(
                np.float32
            )
        fills: dict[str, Fill] = {}
        for name, colour in colours.items():
            factors[name], fill = split_factor(factors[name], colour)
            fills |= {name: fill} if fill else {}
        return factors, master.astype(np.float32), submixes, fills

    def _split(
        self, settings: Mapping[str, tuple[LightLook, ...]], method: str, progress: Progress
    ) -> "Split | None":
        """Return the submixes, in which groups with equal settings are merged.

        Return None if no such group changes, or if the denoiser is not wanted or unavailable.
        """
        alike: dict[object, tuple[str, ...]] = {}
        for name, at_ends in settings.items():
            if name in self._in_beauty:
                lit = tuple(light if light.on else None for light in at_ends)
                key = name if any(light and light.temperature for light in lit) else lit
                alike[key] = (*alike.get(key, ()), name)
        if not alike or (method == "smooth" and not self._is_draft):
            return None
        sets = list(alike.values())
        from layerkit.relighting.oidn import UnavailableError

        try:
            return self._submixes.split(sets, method, progress) if self._can_denoise else None
        except UnavailableError as error:
            self._can_denoise = False
            warn(f"noisy light groups need Open Image Denoise: {error}. A simpler filter is used instead")
            return None
        finally:
            progress(1, 1)

    def _colour(self, name: str, submixes: "Split | None") -> Any:
        """Return the colour of a group's brightest light on diffuse surfaces, at unit luminance."""
        tree = self._tree
        is_submix = submixes is not None and name in self._in_beauty
        small, pixels = tree.overview if is_submix else (tree, np.s_[:, :])
        diffuse = next(
            (leaf for leaf in small.leaves if leaf.kind == "d" and "." not in leaf.name), small.leaves[0]
        )
        if group := tree.leaf_groups.get(name):
            light = group.get(diffuse.name, next(iter(group.values())))
        elif submixes is None:
            light = diffuse.illumination * self._shares[name]
        elif (name,) in submixes.images:
            light = diffuse.illumination * _ratio(
                submixes.images[name,][pixels], self._submixes.beauty[pixels]
            )
        else:
            return np.ones(3)
        return rendered_colour(light, tree, name)


def _submix_factors(submixes: "Split", factors: Mapping[str, Image], master: Image) -> list[Image]:
    return [
        factors[names[0]] * master if names and names[0] in factors else master for names in submixes.images
    ]


def with_beauty(tree: LayerTree, old: Image, new: Image) -> LayerTree:
    """Return the tree with all leaves of each pixel scaled by the ratio of the `new` beauty to the `old`."""

    def scaled(band: LayerTree, pixels: Pixels) -> LayerTree:
        gain = _ratio(new[pixels], old[pixels])
        return band.with_illumination(
            {name: np.minimum(light * gain, LARGEST) for name, _, light in band.leaves}
        )

    return tree.relit(scaled, lambda: new)


def _ratio(new: Image, old: Image) -> Image:
    with np.errstate(over="ignore"):
        return np.divide(new, old, out=np.zeros_like(new), where=old > 1e-30)


def _relit_leaf(tree: LayerTree, leaf: str, image: Image, factors: Mapping[str, Image]) -> Image:
    """Return a leaf's illumination, summed again from its scaled groups.

    Subtracting a bright group from the leaf instead would leave that group's rounding errors behind.
    """
    groups = {name: group[leaf] for name, group in tree.leaf_groups.items() if leaf in group}
    if not groups.keys() & factors.keys():
        return image
    # Start from the light that belongs to no group.
    total = image - sum(groups.values())
    total *= np.abs(total) > HALF_ROUNDING * image
    for name, light in groups.items():
        total += light * factors[name] if name in factors else light
    return np.maximum(total, 0, out=total)
