"""What is public, which way imports run, and that the benchmarks' page is current."""

import ast
import importlib
import subprocess
import sys
import tomllib

import pytest

import reglib
from reglib._core.files import ROOT

# The released names. A name may be added here, and never removed.
PUBLIC = {
    "reglib": "ConvergenceWarning cur datasets path trend",
    "reglib.path": """DensityPath Fit Loss Path TrackedPath cross_validate density kkt_residual
        lambda_max objective solve spline_basis track""",
    "reglib.cur": """BoundTrace CUR ColumnPath JointSelection bound_trace column_path decompose
        duality_gap joint_duality_gap joint_lambda_max joint_objective lambda_max objective
        reconstruction_error select_columns select_jointly svd_errors""",
    "reglib.trend": """Decomposition HPFit Segment SpatialFit TrendFit TrendPath VectorFit
        cross_validate decompose duality_gap extension_interval hp_filter l1_filter l1_path
        lambda_max objective polish reweight spatial_filter synthetic vector_filter with_error
        with_kinks""",
    "reglib.datasets": """DataUnavailable Dataset Prices as_features as_matrix as_series
        example_file load_bioresponse load_colon_cancer load_gordon load_leukaemia load_madelon
        load_qsar_tid_52 load_ramaswamy load_slashdot load_sp500 load_spam read_table""",
    "reglib.estimators": "CURSelector PathClassifierCV PathRegressorCV",
    "reglib.report": """Claim claims ledger literal output_folder record recorded save_figure
        table timed use_style write_csv""",
    "reglib.report.full": "Cell cells measure progress results",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_stay_and_are_documented(name):
    module = importlib.import_module(name)
    assert set(module.__all__) >= set(PUBLIC[name].split())
    assert [item for item in module.__all__ if not getattr(module, item).__doc__] == []


def imports(file):
    found = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {f"{node.module}.{alias.name}" for alias in node.names}
    return found


@pytest.mark.parametrize("package", ["path", "cur", "trend", "datasets", "tables", "_core"])
def test_imports_run_one_way(package):
    files = ROOT.glob(f"reglib/{package}/**/*.py")
    imported = set().union(*map(imports, files))
    own = {name.split(".")[1] for name in imported if name.startswith("reglib.")}
    allowed = {package, "tables"} if package == "datasets" else {package}
    assert own and {name for name in own if not name.startswith("_")} <= allowed
    if package in ("path", "cur", "trend"):
        assert not {name.split(".")[0] for name in imported} & {"matplotlib", "pandas", "cvxpy"}


def test_importing_the_library_loads_neither_matplotlib_nor_pandas():
    code = "import sys; from reglib import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "reglib.trend" in loaded and not {"matplotlib", "pandas"} & set(loaded)


def test_the_benchmarks_page_shows_the_recorded_runs(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    tables = importlib.import_module("tables")
    page = tables.PAGE.read_text(encoding="utf-8")
    assert page.count("<!-- end -->") == len(list(ROOT.glob("benchmarks/bench_*.py")))
    assert tables.render(page) == page


def test_the_package_its_metadata_and_its_citation_give_one_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert reglib.__version__ == project["version"]
    assert (
        f"version: {project['version']}" in (ROOT / "CITATION.cff").read_text("utf-8").splitlines()
    )
