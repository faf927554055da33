"""Fields that several operators have, and keyword arguments as a settings record."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from layerkit.support.settings import about, fields
from layerkit.support.validation import Record, convert

Saturation = Annotated[float, about("The power on colour ratios: 0 is grey, 1 keeps them.", ge=0, le=2)]
Exposure = Annotated[float, about("Stops to brighten the picture by.", ge=-20, le=20, slider=(-4, 4))]
Contrast = Annotated[float, about("The display's white over its black.", gt=1, le=1e6, log=True)]
DisplayLuminance = Annotated[float, about("The display's white, in cd/m².", ge=1, le=1e4, log=True)]
FieldOfView = Annotated[float, about("The picture's width, in degrees.", ge=1, lt=180)]
Size = Annotated[
    float, about("The widest sigma, as a share of the picture's side.", ge=0.002, le=1, log=True)
]
Resolution = Annotated[
    int, about("The filter runs on at most this many pixels, squared; 0 is full size.", ge=0, le=100_000)
]


def from_keywords(keywords: Mapping[str, Any], record_type: type[Record], source: str) -> Record:
    """Validate settings. NumPy values are taken, and so is one number where a list is expected."""
    lists = {field.name for field in fields(record_type) if field.type is tuple}
    plain = {key: _plain(value) for key, value in keywords.items()}
    for key in lists & plain.keys():
        if isinstance(plain[key], int | float):
            plain[key] = [plain[key]]
    return convert(plain, record_type, source)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
