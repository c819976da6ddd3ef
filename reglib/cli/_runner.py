"""Execute a notebook with papermill, and publish its outputs only if all of it ran."""

import logging
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from reglib._files import replacing
from reglib.datasets import DataUnavailable
from reglib.report._notebooks import PARAMETERS_TAG

#: What a cell raises when the fault lies with the input, so that a traceback would not help.
_INPUT_ERRORS = {
    "ValueError",
    "OSError",
    "FileNotFoundError",
    "IsADirectoryError",
    "NotADirectoryError",
    "PermissionError",
}


def run(notebook: Path, parameters: dict[str, Any], out: Path, figures: Path) -> list[Path]:
    """Execute `notebook` in the working folder, and return the files written.

    Figures go to `figures` and all else to `out`. The executed notebook is written last, so that
    it is never newer than an incomplete set of results.
    """
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".reglib-", dir=out) as folder:
        staging = Path(folder).resolve()
        variables = {"REGLIB_OUT": str(staging), "REGLIB_EXECUTED": str(out.resolve())}
        executed = _execute(notebook, parameters, variables)
        moves = {file: figures / file.name for file in sorted(staging.glob("figures/*"))}
        moves |= {file: out / file.name for file in sorted(staging.iterdir()) if file.is_file()}
        nbformat.write(tidy(executed), staging / notebook.name)
        moves[staging / notebook.name] = out / notebook.name
        for target in moves.values():
            _check_target(target, {"input file": parameters.get("file"), "notebook": notebook})
        for source, target in moves.items():
            with replacing(target) as scratch:
                scratch.write_bytes(source.read_bytes())
    return list(moves.values())


def tidy(notebook: Any) -> Any:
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
            chunks, cell.outputs = cell.outputs, []
            for chunk in chunks:
                if "name" in chunk and cell.outputs and cell.outputs[-1].get("name") == chunk.name:
                    cell.outputs[-1].text += chunk.text
                else:
                    cell.outputs.append(chunk)
    return notebook


def _execute(notebook: Path, parameters: dict[str, Any], variables: dict[str, str]) -> Any:
    sockets = tempfile.TemporaryDirectory()

    class ThisInterpreter(AsyncKernelManager):
        """Starts the running Python, not a kernel that the user has registered as python3."""

        def __init__(self, **options: Any) -> None:
            if os.name == "posix":  # a private socket file, in place of an open port
                options |= {"transport": "ipc", "ip": str(Path(sockets.name) / "kernel")}
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            inherited = {key: text for key, text in os.environ.items() if key != "MPLBACKEND"}
            # A kernel that is slow to shut down logs an interrupt, which is no fault.
            quiet = [*options.get("extra_arguments", ()), "--log-level=CRITICAL"]
            options |= {"env": inherited | variables, "extra_arguments": quiet}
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
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == DataUnavailable.__name__:
            raise DataUnavailable(error.evalue) from None
        if error.ename in _INPUT_ERRORS:
            raise ValueError(error.evalue) from None
        traceback = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise RuntimeError(f"{notebook.stem} failed:\n{traceback}") from None
    finally:
        sockets.cleanup()


def _check_target(target: Path, protected: dict[str, Any]) -> None:
    if target.is_dir():
        raise ValueError(f"{target} is a folder, where a result belongs. Choose another --out.")
    for role, name in protected.items():
        file = Path(name or "").expanduser()
        if target.exists() and file.exists() and target.samefile(file):
            raise ValueError(f"Writing {target} would overwrite the {role}. Choose another --out.")
