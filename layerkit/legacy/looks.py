"""Looks of earlier format versions, restated so that they mean today what they meant then."""

from msgspec.structs import replace

from layerkit.legacy.statistics import FIRST_TONE_VERSION, FORMER_MIXER
from layerkit.look import EVERY_LEAF, LeafLook, Look, given_to
from layerkit.look.tables import DEFAULT
from layerkit.tree import USUAL_LUMINANCE

FIRST_TO_NAME_TONE_VERSION = 4
"""Looks of earlier format versions were all made with the first version of the default look."""


def migrated(look: Look, version: int, stated: set[str]) -> Look:
    """Return a look with all that its version implies. `stated` has the keys at the top of its file."""
    is_frozen = look.is_frozen
    if version < FIRST_TO_NAME_TONE_VERSION and is_frozen:
        look = replace(look, tone_version=FIRST_TONE_VERSION)
    if version == 1 and look.preset == "auto" and "meter" not in stated:
        look = replace(look, meter="mix")  # Version 1 metered again after the lights were changed.
    if version < 4:
        look = _with_stated_mixer(look, version, "mixer" in stated)
    elif is_frozen and "tone_version" in stated and "mixer" not in stated:
        look = replace(look, mixer=FORMER_MIXER)  # It was saved before frozen looks named their mixer again.
    if version < 3:
        if look.night:  # Blender's unit was not known.
            look = replace(look, assumed_luminance=look.assumed_luminance or USUAL_LUMINANCE)
        if is_frozen and look.preset == "auto":
            look = replace(look, wrap=False)  # Glare did not go round a panorama.
    # Version 3 wrote `mixer` into each frozen look that it saved. Without that key, a person wrote the boxes.
    was_saved_frozen = is_frozen and (version < 3 or (version == 3 and "mixer" in stated))
    return _with_stated_curves(look) if was_saved_frozen and look.preset == "auto" else look


def _with_stated_mixer(look: Look, version: int, is_stated: bool) -> Look:
    """Return a look that keeps the mixer of its time, if it is frozen or has any use for a mixer."""
    cues = {
        name: cue | {"mixer": FORMER_MIXER} if cue.get("mixer") == DEFAULT else cue
        for name, cue in look.cues.items()
    }
    look = replace(look, cues=cues)
    if is_stated:
        return look
    if version < 3 and look.is_frozen and (look.lights or look.denoise):
        return replace(look, mixer="smooth")  # There was no other mixer.
    in_cues = any(cue.keys() & {"lights", "denoise"} for cue in cues.values())
    is_used = look.lights or look.crossfade or look.denoise or in_cues
    return replace(look, mixer=FORMER_MIXER) if look.is_frozen or is_used else look


def _with_stated_curves(look: Look) -> Look:
    """Return a frozen look in which each box says what its curve is given.

    Up to version 3, a frozen box that named neither `base` nor `shared` acted on its leaf's own light. If no
    leaf named either, the look came from version 1, and then every other leaf acted on its own light too.
    """
    leaves = dict(look.leaves)
    for name, leaf in look.leaves.items():
        given = given_to(name, look.leaves)
        if leaf.is_frozen and "model" not in given:
            leaves[name] = replace(leaf, model="direct")
        elif leaf.is_frozen and "clarity" not in given and given["model"] != "direct":
            leaves[name] = replace(leaf, clarity=0.0)
    if all(leaf.model is None for leaf in look.leaves.values()):
        leaves[EVERY_LEAF] = replace(leaves.get(EVERY_LEAF, LeafLook()), model="direct")
    return replace(look, leaves=leaves)
