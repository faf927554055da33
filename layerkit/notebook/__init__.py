"""Makes trees, pictures, comparisons and analyses show themselves in Jupyter.

`import layerkit` calls `register` if IPython is running. NumPy is loaded only to draw something.
"""

from collections.abc import Callable
from typing import Any

from layerkit.support import results

Bundle = dict[str, Any]
"""What a notebook shows, by MIME type."""


def register(shell: Any) -> None:
    """Give an IPython shell our formatters, unless it cannot show pictures, as in a terminal."""
    if "image/png" not in shell.display_formatter.active_types:
        return
    results.are_remembered = True
    formatter = shell.display_formatter.mimebundle_formatter
    for module, name, draw in (
        ("numpy", "ndarray", _array),
        ("builtins", "dict", _dict),
        ("layerkit.tree.layer_tree", "LayerTree", _tree),
        ("layerkit.comparison.side_by_side", "Comparison", _comparison),
    ):
        earlier = formatter.pop(f"{module}.{name}", None)
        formatter.for_type_by_name(module, name, _or_as_before(draw, earlier))


def _or_as_before(draw: Callable[[Any], Bundle | None], earlier: Any) -> Callable[[Any], Any]:
    """Return a formatter that leaves other arrays and dicts to whatever would have shown them."""

    def formatted(value: Any) -> Any:
        if bundle := draw(value):
            return bundle
        if earlier:
            return earlier(value)
        own_method = getattr(type(value), "_repr_mimebundle_", None)
        return own_method and own_method(value, include=None, exclude=None)

    return formatted


def _array(pixels: Any) -> Bundle | None:
    if (facts := results.picture_facts(pixels)) is None:
        return None
    from layerkit.notebook.pictures import can_show, png

    return {"image/png": png(pixels, **facts)} if can_show(pixels, facts["display"]) else None


def _dict(report: dict[str, Any]) -> Bundle | None:
    if not results.is_analysis(report):
        return None
    from layerkit.notebook.pages import analysis_table

    try:
        return {"text/html": analysis_table(report)}
    except (KeyError, TypeError):  # The caller has changed the dict.
        return None


def _tree(tree: Any) -> Bundle:
    from layerkit.notebook.pages import layer_sheet

    return {"text/html": layer_sheet(tree)}


def _comparison(comparison: Any) -> Bundle:
    from layerkit.notebook.pictures import png

    lines = (f"{entry.operator}: {entry.caption}" for entry in comparison.entries)
    return {"image/png": png(comparison.sheet()), "text/plain": "\n".join(lines)}
