import nbformat
import pytest


@pytest.fixture
def threads_at_any_size(monkeypatch):
    """Let n_jobs start threads on the tests' problems, which are too small to gain by them."""
    monkeypatch.setattr("reglib.trend._filter.LEAST_POINTS_FOR_THREADS", 0)
    monkeypatch.setattr("reglib.trend._cv.LEAST_POINTS_FOR_THREADS", 0)
    monkeypatch.setattr("reglib.path._cv.api.LEAST_ENTRIES_FOR_THREADS", 0)


@pytest.fixture
def write_notebook():
    def write(file, parameters, *cells):
        notebook = nbformat.v4.new_notebook()
        notebook.cells = [nbformat.v4.new_code_cell(source) for source in (parameters, *cells)]
        notebook.cells[0].metadata.tags = ["parameters"]
        notebook.metadata.kernelspec = {"name": "python3", "display_name": "", "language": "python"}
        file.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, file)
        return file

    return write
