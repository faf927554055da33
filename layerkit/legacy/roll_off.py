"""The roll-off of version 2, which a picture keeps if none of its leaves is on its base layer."""

from dataclasses import replace

from layerkit.tone.parameters import RollOffParameters


def without_base_layers(tuned: RollOffParameters) -> RollOffParameters:
    """Return the parameters with the colours that version 2 had. These values must never change."""
    return replace(tuned, fade=0.0, flat_fade=0.55, flat_softening=0.4, veil=0.0, vividness=0.0, hue_bend=0.0)
