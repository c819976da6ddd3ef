"""What nbval needs of the committed notebooks, and that it does guard them."""

import copy
import os
import re
import subprocess
import sys

import nbformat
import papermill
import pytest

from reglib._files import ROOT
from reglib.cli import _runner
from reglib.report import _notebooks, _site


def read(stem):
    return nbformat.read(_notebooks.locate(stem), as_version=4)


@pytest.mark.parametrize("stem", _notebooks.stems())
def test_notebook_is_executed_tidy_and_clean(stem):
    notebook = read(stem)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    tags = [tag for cell in code for tag in cell.metadata.get("tags", ())]
    assert tags.count("parameters") == 1
    assert set(tags) <= {"parameters", "nbval-ignore-output", "hide-input"}
    assert notebook == _runner.tidy(copy.deepcopy(notebook))
    for output in (output for cell in code for output in cell.outputs):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        assert not re.search(r"(?<![\w./])/\w+/\w+|site-packages", text)


@pytest.mark.parametrize("stem", _notebooks.stems())
def test_plain_papermill_knows_every_parameter(stem):
    file = _notebooks.locate(stem)
    assert list(papermill.inspect_notebook(file)) == list(_notebooks._parameter_types(file))


def nbval(notebook, folder, **variables):
    nbformat.write(notebook, folder / "edited.ipynb")
    (folder / "conftest.py").write_bytes((ROOT / "conftest.py").read_bytes())
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PYTEST", "REGLIB_REQ"))}
    command = [sys.executable, "-m", "pytest", "-rs", "--nbval", "--nbval-current-env"]
    return subprocess.run(
        command, cwd=folder, env=inherited | variables, capture_output=True, text=True, check=False
    )


def test_a_changed_result_fails_nbval(tmp_path):
    text = nbformat.writes(read("trend_sp500"))
    done = nbval(nbformat.reads(text.replace("1.40162", "1.40163"), 4), tmp_path)
    assert done.returncode == pytest.ExitCode.TESTS_FAILED
    assert "1.40163" in done.stdout


@pytest.mark.parametrize(("required", "code"), [("", 0), ("1", 1)])
def test_missing_data_skips_a_notebook_unless_required(tmp_path, write_notebook, required, code):
    load = "from reglib import datasets\nX = datasets.load_madelon().X"
    notebook = nbformat.read(write_notebook(tmp_path / "edited.ipynb", load, "X.shape"), 4)
    done = nbval(notebook, tmp_path, REGLIB_DATA=str(tmp_path), REGLIB_REQUIRE_DATA=required)
    assert done.returncode == code
    assert ("2 skipped" in done.stdout) != bool(required)
    assert "madelon_train.data is not in the cache" in done.stdout


def test_site_is_linked_and_every_equation_is_rendered(tmp_path):
    _site.build(_notebooks.NOTEBOOKS, tmp_path)
    pages = {file.name: file.read_text(encoding="utf-8") for file in tmp_path.iterdir()}
    assert set(re.findall(r'href="(.*?)"', pages["index.html"])) == set(pages) - {"index.html"}
    assert "<math" in pages["trend_sp500.html"]
    for page in pages.values():
        assert set(re.findall(r'href="([^"#:]+)"', page)) <= set(pages)
        for equation in re.findall(r"<math.*?</math>", page, re.DOTALL):
            assert "\\" not in equation
