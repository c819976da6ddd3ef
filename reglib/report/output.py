"""What a notebook shows and saves: figures in one style, and tables."""

import base64
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reglib._core.files import replacing
from reglib._core.result import as_html
from reglib.report import _notebooks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
_DPI = 130


def output_folder() -> Path:
    """Where a notebook writes: ``REGLIB_OUT`` if it is set, else ./reglib-out."""
    return Path(os.environ.get("REGLIB_OUT") or "reglib-out")


def use_style() -> None:
    """Set a notebook up. Call it right after the parameters.

    matplotlib gets the project's style, whatever the user's matplotlibrc says. In a notebook, a
    warning becomes one line without a file path, and parameters that plain papermill gave to one of
    the project's notebooks get the types that ``reglib run`` gives them.
    """
    import matplotlib.pyplot as plt
    from IPython import get_ipython

    if shell := get_ipython():
        shorten_warnings()
        _notebooks.convert_injected(shell.history_manager.input_hist_raw, shell.user_ns)

    style = {
        "axes.prop_cycle": plt.cycler(color=_COLOURS),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": "medium",
        "figure.constrained_layout.use": True,
        "figure.figsize": (7.5, 4.0),
        "legend.fontsize": "small",
        "legend.frameon": False,
        "lines.linewidth": 1.4,
    }
    plt.style.use(["default", style])


def shorten_warnings() -> None:
    """Show each warning as one line, without the file and the source that it came from."""

    def one_line(message: Warning | str, category: type[Warning], *_: object, **__: object) -> str:
        return f"{category.__name__}: {' '.join(str(message).strip().splitlines())}\n"

    warnings.formatwarning = one_line


def save_figure(figure: "Figure", name: str) -> None:
    """Write `figure` to figures/`name`.png in the output folder, show that image, and close it.

    The file also holds a summary of what is plotted, by which the tests compare figures.
    """
    import matplotlib.pyplot as plt
    from PIL.PngImagePlugin import PngInfo

    from reglib.report import _fonts, _plotted

    file, summary = output_folder() / "figures" / f"{name}.png", PngInfo()
    with warnings.catch_warnings(), replacing(file) as scratch:
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.draw_without_rendering()  # which fills in the ticks and the colour scales
        _fonts.cover(figure)
        summary.add_text(_plotted.KEY, _plotted.describe(figure), zip=True)
        figure.savefig(scratch, format="png", dpi=_DPI, pil_kwargs={"pnginfo": summary})
    plt.close(figure)
    image = base64.b64encode(file.read_bytes()).decode()
    shown = {"image/png": {"width": round(96 * figure.get_figwidth())}}
    show({"image/png": image, "text/plain": f"<Figure {name}>"}, metadata=shown)


def table(rows: Sequence[Mapping[str, object]]) -> None:
    """Show `rows` as a table with a column for each key. Every value is shown as plain text."""
    show(table_bundle(rows))


def table_bundle(rows: Sequence[Mapping[str, object]]) -> dict[str, Any]:
    """The HTML and plain-text forms of a table, by MIME type."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[str(key) for key in header]] + [[str(r.get(key, "")) for key in header] for r in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    text = "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)

    def line(tag: str, values: list[str]) -> str:
        items = "".join(f'<{tag} style="text-align:left">{as_html(v)}</{tag}>' for v in values)
        return f"<tr>{items}</tr>\n"

    body = "".join(line("td", values) for values in cells[1:])
    markup = f"<table>\n<thead>{line('th', cells[0])}</thead>\n<tbody>{body}</tbody></table>"
    return {"text/html": markup, "text/plain": text}


def show(bundle: dict[str, Any], metadata: dict[str, Any] | None = None) -> None:
    """Display a MIME bundle in a notebook, or print its plain text anywhere else."""
    from IPython import get_ipython
    from IPython.display import display

    if get_ipython() is None:
        print(bundle["text/plain"])
    else:
        display(bundle, raw=True, metadata=metadata)
