"""What every solver's result shares: a short summary, an Axes to draw on, and pandas labels."""

import html
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:

    class Axes:
        """Stands for ``matplotlib.axes.Axes`` in signatures, so that only a plot imports it."""


class Result:
    """Base of the result classes, each a ``@dataclass(frozen=True, repr=False, eq=False)``."""

    def _summary(self) -> dict[str, str]:
        """A few labelled facts, rounded so that they are the same on every machine."""
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = ", ".join(f"{label}: {text}" for label, text in self._summary().items())
        return f"{type(self).__name__}({facts})"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{as_html(label)}</th><td>{as_html(text)}</td></tr>"
            for label, text in self._summary().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def as_html(text: object) -> str:
    """`text` as HTML that shows it literally: no markup, and no pair of $ for MathJax to find."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


def as_label(text: object) -> str:
    """`text` as a matplotlib label that shows it literally, never as mathtext."""
    return str(text).replace("$", r"\$")


def axes(ax: Axes | None) -> Any:
    """`ax`, or a new matplotlib Axes if it is None."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: install reglib's 'notebooks' extra.") from error
    return plt.subplots()[1]


def is_pandas(value: Any) -> bool:
    """Whether `value` is a Series or a DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def like(template: Any, values: Any) -> Any:
    """`values` with the labels of `template` if that is a Series or a DataFrame, else unchanged."""
    if not is_pandas(template):
        return values
    pandas = sys.modules["pandas"]
    if template.ndim == 1:
        return pandas.Series(values, index=template.index, name=template.name)
    return pandas.DataFrame(values, index=template.index, columns=template.columns)
