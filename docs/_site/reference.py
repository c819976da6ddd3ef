"""A Sphinx extension that shows signatures and docstrings as they were written."""

import ast
import inspect
import re
import textwrap

from sphinx.application import Sphinx

from reglib._core.result import Result


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", as_written)
    app.connect("autodoc-process-docstring", keep_bars, priority=900)
    # scikit-learn adds set_*_request methods, whose docstrings point into its own manual.
    app.connect("autodoc-skip-member", lambda *found: found[2].endswith("_request") or None)


def as_written(
    app: Sphinx, what: str, name: str, obj: object, *_: object
) -> tuple[str, str] | None:
    """A function's annotations by their own short names. A result is never built by its user."""
    if inspect.isclass(obj) and issubclass(obj, Result):
        return "", ""
    if not inspect.isfunction(obj) or not obj.__module__.startswith("reglib"):
        return None
    function = ast.parse(textwrap.dedent(inspect.getsource(obj))).body[0]
    arguments = re.sub(r"^self(, |$)", "", ast.unparse(function.args))
    return f"({arguments})", ast.unparse(function.returns).strip("'")


def keep_bars(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """In a docstring's prose |x| is an absolute value, which reST would take for a substitution."""
    code = False
    for i, line in enumerate(lines):
        code = line.lstrip().startswith(">>>") or (code and bool(line))
        if not code:
            lines[i] = re.sub(r"(``.*?``|`.*?`)|\|", lambda found: found[1] or r"\|", line)
