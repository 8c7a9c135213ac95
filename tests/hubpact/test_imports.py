"""What import-linter cannot see: what a command loads, and cycles through a package's own file."""

import os
import re
import tomllib
from graphlib import TopologicalSorter

import grimp
import pytest

from support import ROOT
from support.rig import PATIENCE, command, community, write_case


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "worker"),
    [("admm", "hubpact_agents.service"), ("central", "hubpact_planner.central.planner")],
)
def test_a_run_with_its_report_loads_neither_the_experiments_nor_mesa(tmp_path, method, worker):
    case, out = write_case(tmp_path, community()), tmp_path / "out"
    verbose = os.environ | {"PYTHONVERBOSE": "1"}  # Every process then names what it imports.
    with command("run", case, "--out", out, "--method", method, env=verbose) as run:
        log = run.communicate(timeout=PATIENCE)[1]
    loaded = set(re.findall(r"import '([\w.]+)'", log))
    assert (run.returncode, (out / "report.html").exists()) == (0, True)
    assert {worker, "hubpact.report", "pyomo"} <= loaded
    assert not {"hubpact_experiments", "mesa"} & loaded


def test_no_module_imports_itself_by_any_path():
    """Imports in functions and imports for types count."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    graph = grimp.build_graph(*project["tool"]["importlinter"]["root_packages"], cache_dir=None)
    imports = {each: graph.find_modules_directly_imported_by(each) for each in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # It raises a CycleError.
    assert order.index("hubpact_core.errors") < order.index("hubpact")
