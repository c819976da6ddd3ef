"""Execute a notebook with papermill, and publish its outputs only if all of it ran."""

import copy
import logging
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

from reglib._core.files import replace_all
from reglib.datasets import DataUnavailable
from reglib.report import _plotted
from reglib.report._notebooks import PARAMETERS_TAG, PERSONAL
from reglib.report._text import SAY_MIME_TYPE

#: What a cell raises when the fault lies with the input, so that a traceback would not help.
_INPUT_ERRORS = {
    "ValueError",
    "OSError",
    "FileNotFoundError",
    "IsADirectoryError",
    "NotADirectoryError",
    "PermissionError",
}
#: A live widget's random name, which means nothing once its kernel has ended.
_WIDGET = "application/vnd.jupyter.widget-view+json"
#: The kernel's first code, so that a warning from before `report.use_style` is short too.
_START = "__import__('reglib.report.output').report.output.shorten_warnings()"


def run(
    notebook: Path, parameters: dict[str, Any], out: Path, figures: Path, variables: dict[str, str]
) -> list[Path]:
    """Execute `notebook` in the working folder, print what it says, and return its files.

    Figures go to `figures` and all else to `out`; the kernel's environment gains `variables`. The
    executed notebook is written last, so that it is never newer than an incomplete set of results.
    """
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".reglib-", dir=out) as folder:
        staging = Path(folder).resolve()
        folders = {"REGLIB_OUT": str(staging), "REGLIB_EXECUTED": str(out.resolve())}
        executed = _execute(notebook, parameters, variables | folders)
        drawn = {figures / f.name: f.read_bytes() for f in sorted(staging.glob("figures/*"))}
        others = {out / f.name: f.read_bytes() for f in sorted(staging.iterdir()) if f.is_file()}
    results = (
        drawn | others | {out / notebook.name: f"{nbformat.writes(tidy(executed))}\n".encode()}
    )
    for target in results:
        _check_target(target, {"input file": parameters.get("file"), "notebook": notebook})
    # A committed figure that plots the same stays, lest rounding make it a change for git.
    same = {
        file
        for file, new in drawn.items()
        if not parameters and file.exists() and not _plotted.difference(file.read_bytes(), new)
    }
    replace_all({file: content for file, content in results.items() if file not in same})
    return list(results)


def tidy(notebook: NotebookNode) -> NotebookNode:
    """Remove from an executed notebook whatever would differ between two equal runs."""
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    for cell in notebook.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = {"tags": tags} if tags else {}
        if "hide-input" in (tags or ()):  # the site reads the tag, and JupyterLab this
            cell.metadata["jupyter"] = {"source_hidden": True}
        if f"injected-{PARAMETERS_TAG}" in (tags or ()):
            cell.id = f"injected-{PARAMETERS_TAG}"
        if cell.cell_type == "code":
            cell.outputs = _tidy_outputs(cell.outputs)
    return notebook


def _tidy_outputs(chunks: list[NotebookNode]) -> list[NotebookNode]:
    outputs: list[NotebookNode] = []
    for chunk in copy.deepcopy(chunks):
        if "name" in chunk and outputs and outputs[-1].get("name") == chunk.name:
            outputs[-1].text += chunk.text
        else:
            chunk.get("data", {}).pop(_WIDGET, None)
            outputs.append(chunk)
    return outputs


def _tell(cell: NotebookNode, warned: set[str]) -> None:
    """Print what a cell passed to `report.say`, and each of its warnings that is new."""
    for output in _tidy_outputs(cell.outputs):
        for line in output.get("data", {}).get(SAY_MIME_TYPE, {}).get("lines", ()):
            print(_printable(line), flush=True)
        text = output.text if output.get("name") == "stderr" else ""
        for message in re.findall(r"^\w*Warning: (.*)", text, re.MULTILINE):
            if message not in warned:
                warned.add(message)
                print(f"reglib: warning: {_printable(message)}", file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    """`text` without the control characters by which a file's heading could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", text)


def _execute(notebook: Path, parameters: dict[str, Any], variables: dict[str, str]) -> NotebookNode:
    private = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    warned: set[str] = set()

    class ThisInterpreter(AsyncKernelManager):
        """Starts the running Python, not a kernel that the user has registered as python3."""

        def __init__(self, **options: Any) -> None:
            if os.name == "posix":  # a private socket file, in place of an open port
                options |= {"transport": "ipc", "ip": str(Path(private.name) / "kernel")}
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            inherited = {key: text for key, text in os.environ.items() if key not in PERSONAL}
            inherited["IPYTHONDIR"] = private.name
            # A kernel that is slow to shut down logs an interrupt, which is no fault.
            ours = ["--log-level=CRITICAL", f"--IPKernelApp.exec_lines={_START}"]
            arguments = [*options.get("extra_arguments", ()), *ours]
            options |= {"env": inherited | variables, "extra_arguments": arguments}
            await super().start_kernel(**options)

    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        return papermill.execute_notebook(
            nbformat.read(notebook, as_version=4),
            None,
            parameters,
            kernel_name="python3",
            progress_bar=False,
            kernel_manager_class=ThisInterpreter,
            on_cell_executed=lambda cell, **_: _tell(cell, warned),
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == DataUnavailable.__name__:
            raise DataUnavailable(error.evalue) from None
        if error.ename in _INPUT_ERRORS:
            raise ValueError(error.evalue) from None
        traceback = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise RuntimeError(f"{notebook.stem} failed:\n{traceback}") from None
    finally:
        private.cleanup()


def _check_target(target: Path, protected: dict[str, Any]) -> None:
    if target.is_dir():
        raise ValueError(f"{target} is a folder, where a result belongs. Choose another --out.")
    for role, name in protected.items():
        file = Path(name or "").expanduser()
        if target.exists() and file.exists() and target.samefile(file):
            raise ValueError(f"Writing {target} would overwrite the {role}. Choose another --out.")
