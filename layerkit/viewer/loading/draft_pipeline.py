"""A pipeline that mixes the lights without waiting for the denoiser, for the window's drafts."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from layerkit.filters.planes import silent
from layerkit.look import Crossfade, Look
from layerkit.pipeline.cache import Stage, is_on, settings_of
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.stages import MIX, before_meter, calibrate, denoise_tree, meter_key, mix_lights
from layerkit.relighting.light_groups import Lights, Mixer, changed_lights, with_beauty
from layerkit.support.memo import Memo
from layerkit.tone.meter import Numbers, shifted
from layerkit.tree import LayerTree

# Leaves are given at least this fraction of the clean light, because a pixel that no sample lit could not be
# scaled to any other level.
_LEAST_LIGHT = np.float32(1e-4)


class Finished(NamedTuple):
    """What a final picture has found, which a draft of a similar look can use."""

    look: Look
    mixed: LayerTree | None
    """Its tree after the mix, if the denoiser had a part in that."""
    readings: Numbers | None


class DraftPipeline(Pipeline):
    """Sums the light groups as they are. If it `cleans`, it then denoises that one sum, at a low quality."""

    def __init__(self, tree: LayerTree, original: Pipeline, cleans: bool = False) -> None:
        super().__init__(tree, original=original)
        self.finished: Finished | None = None
        self._cleans, self._rendered = cleans, original.tree
        self._subsampled, self._metered_before = Memo[LayerTree](), Memo[Numbers]()

    def mixer(self, look: Look) -> Mixer:
        return self.cache.run(Mixer, look, self._through(MIX[:-1], look), True)

    def readings(self, look: Look) -> Numbers:
        """Return the meter's readings, without reading or denoising a project's other cameras."""
        finished = self.finished
        if finished and finished.readings and meter_key(finished.look) == meter_key(look):
            return finished.readings
        if not self.meter or (finished is None and not before_meter(look)):
            return super().readings(look)
        if not (finished and finished.readings):
            return self.own_readings(look)
        # The readings of all the cameras are taken to move as this camera's do.
        before = self._metered_before.get(finished.look, lambda: self.own_readings(finished.look))
        return shifted(finished.readings, before, self.own_readings(look))

    def after(self, stage: Stage, look: Look, tree: LayerTree) -> LayerTree:
        if stage is denoise_tree:
            return tree
        if stage is not mix_lights:
            return super().after(stage, look, tree)
        finished = self.finished
        if finished and (mixed := finished.mixed) and _mix_key(finished.look) == _mix_key(look):
            return self._subsampled.get(mixed, lambda: mixed.subsampled(self.tree.subsampling))
        if is_on(mix_lights, look):
            tree = self.cache.run(_summed, look, self.mixer(look))
        if self._cleans and needs_denoiser(self._rendered, look):
            return self.cache.run(_cleaned, None, tree, self.tree)
        return tree


def needs_denoiser(tree: LayerTree, look: Look) -> bool:
    """Return whether the final picture is likely to wait for the denoiser, or for the simpler filter."""
    if look.denoise:
        return True
    if not (_changes_groups(tree, look) and has_groups_in_beauty(tree)):
        return False
    from layerkit.relighting.submixes import has_noisy_groups

    return tree.remember("has noisy groups", None, lambda: has_noisy_groups(tree))


def _changes_groups(tree: LayerTree, look: Look) -> bool:
    ends = [look.lights, *([look.crossfade.lights] if look.crossfade else [])]
    return any(changed_lights(lights, tree) for lights in ends)


def has_groups_in_beauty(tree: LayerTree) -> bool:
    return len(tree.light_groups) > len(tree.leaf_groups)


def _mix_key(look: Look) -> object:
    return settings_of(look, *MIX, calibrate)


def _summed(mixer: Mixer, *, lights: Lights, crossfade: Crossfade | None) -> LayerTree:
    return mixer.relit(lights, crossfade, "balanced", silent)


def _cleaned(mixed: LayerTree, rendered: LayerTree) -> LayerTree:
    """Return a mixed tree with less noise. Where the denoiser cannot run, return it as it is."""
    from layerkit.relighting.oidn import UnavailableError, roughly_cleaned

    with suppress(UnavailableError):
        clean = roughly_cleaned(np.maximum(mixed.beauty, 0), rendered)
        least = _LEAST_LIGHT * clean.mean(2, keepdims=True)
        lit = mixed.with_illumination({name: np.maximum(light, least) for name, _, light in mixed.leaves})
        return with_beauty(lit, lit.beauty, clean).replaced(beauty_mix=mixed.beauty_mix)
    return mixed
