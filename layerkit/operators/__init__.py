"""Published tone-mapping operators for flat images."""

from layerkit.operators.statistics import Statistics
from layerkit.operators.table import OPERATORS, Operator, tonemap

__all__ = ["OPERATORS", "Operator", "Statistics", "tonemap"]
