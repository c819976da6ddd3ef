"""A figure with a slider for λ, which is a plain picture wherever nobody can move it."""

import io
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from reglib.report.output import save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def slider(
    draw: "Callable[[float], Figure]", lams: Sequence[float], start: float, name: str
) -> None:
    """Show ``draw(lam)`` under a slider over `lams`, set to the value nearest to `start`.

    In a batch run, such as papermill's, that one figure is saved as `name` by `save_figure`.
    """
    import matplotlib.pyplot as plt
    from IPython import get_ipython
    from IPython.display import display

    lams = sorted(map(float, lams))
    first = min(lams, key=lambda lam: abs(lam - start))
    request = getattr(get_ipython(), "parent_header", {})
    if not request.get("content", {}).get("allow_stdin"):  # only a person's client accepts input
        return save_figure(draw(first), name)

    import ipywidgets

    options = [(f"{lam:.3g}", lam) for lam in lams]
    control = ipywidgets.SelectionSlider(
        options=options, value=first, description="λ", layout={"width": "40em", "max_width": "95%"}
    )
    image = ipywidgets.Image(layout={"max_width": "100%", "align_self": "flex-start"})

    def redraw(_: object = None) -> None:
        figure, file = draw(control.value), io.BytesIO()
        figure.savefig(file, format="png", dpi=96)
        plt.close(figure)
        image.value = file.getvalue()

    redraw()
    control.observe(redraw, "value")
    return display(ipywidgets.VBox([control, image]))
