"""Statistics of earlier format versions, and the settings that give them their pixels."""

from collections.abc import Mapping
from typing import Any, Final

from msgspec.structs import replace

from layerkit.display.encoding import target_of
from layerkit.look import Look
from layerkit.tree import USUAL_LUMINANCE

FIRST_TONE_VERSION = 1
"""That of every look and every file of statistics that was saved before they named one."""
FORMER_MIXER: Final = "denoise"
"""The default mixer up to layerkit 0.3."""

_BASE_CONTRAST = 40.0
_BOXES_DEPEND_ON = ("strength", "glare", "detail", "lights", "night", "denoise")


def migrated(
    look: Look, meter_key: Mapping[str, Any], version: int, saved_key: Mapping[str, Any]
) -> tuple[Look, dict[str, Any]]:
    """Return a look with what statistics of `version` imply, and the settings to check against them.

    `meter_key` has the look's settings that statistics depend on today, and `saved_key` those in the file.
    """
    key = {
        name: value for name, value in meter_key.items() if name in saved_key or name not in ("mixer", "wrap")
    }
    if "mixer" not in saved_key and (saved_key.get("lights") or saved_key.get("denoise")):
        look = replace(look, mixer="smooth")  # There was no other mixer.
    elif look.mixer == Look().mixer and not look.is_frozen and _implies_former_mixer(saved_key):
        look, key = replace(look, mixer=FORMER_MIXER), _with_former_mixer(key)
    if version >= 3:
        return look, key
    if look.night:
        look = replace(look, assumed_luminance=look.assumed_luminance or assumed_luminance(version))
        key.pop("assumed_luminance", None)
    # Versions 1 and 2 hold boxes, which depend on more settings than the meter's readings do.
    target = target_of(look.display)
    key |= {name: getattr(look, name) for name in _BOXES_DEPEND_ON if name not in key}
    key |= {"headroom": target.headroom, "contrast": target.contrast, "meter": "render"}
    return replace(look, wrap=False) if look.wrap is None else look, key


def _implies_former_mixer(saved_key: Mapping[str, Any]) -> bool:
    """Return whether statistics name that mixer, or name none and come from a release that had it."""
    return bool(saved_key.get("mixer", None if "tone_version" in saved_key else FORMER_MIXER) == FORMER_MIXER)


def _with_former_mixer(key: Mapping[str, Any]) -> dict[str, Any]:
    """Return a key in which that mixer replaces today's default, as it does in the keys of its fades."""
    changed = {**key, "mixer": FORMER_MIXER} if key.get("mixer") == Look().mixer else dict(key)
    if key.get("fades"):
        changed["fades"] = {frame: _with_former_mixer(each) for frame, each in key["fades"].items()}
    return changed


def assumed_luminance(version: int) -> float | None:
    """Return the cd/m² that statistics assumed. Versions 1 and 2 did not know Blender's unit."""
    return USUAL_LUMINANCE if version < 3 else None


def operator_settings(settings: Mapping[str, Any], saved_key: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return an operator's settings, with the `contrast` that was the default before the base had a curve."""
    was_default = "base" in saved_key and saved_key.get("contrast") == _BASE_CONTRAST
    return {"contrast": _BASE_CONTRAST, **settings} if was_default else settings


def shared_box_settings(extra_numbers: list[float]) -> dict[str, Any]:
    """Return what a saved box's last number means. Only version 2 has it, for a box on the shared base."""
    return {"model": "shared", "clarity": extra_numbers[0]} if extra_numbers else {}
