import ast
import subprocess
import sys

import wtsim

LAYERS = [
    *("codes", "theory", "noise", "circuits", "schedules", "user_code", "building", "decoders", "engine", "statistics"),
    *("protocols", "experiments", "programs", "search", "sweeps", "figures", "paper", "cli"),
]


def test_every_public_name_loads_and_is_documented(root):
    manual = (root / "docs" / "reference.md").read_text()
    for name in set(wtsim.__all__) - {"__version__"}:
        assert getattr(wtsim, name).__doc__
        assert f"`{name}" in manual


def test_help_needs_no_heavy_import():
    script = "import sys, wtsim.cli.main; wtsim.cli.main.build_parser(); print({'numpy', 'stim'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_imports_point_one_way(root):
    for path in (root / "src" / "wtsim").glob("*/**/*.py"):
        own = LAYERS.index(path.relative_to(root / "src" / "wtsim").parts[0])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (package := [*node.module.split("."), ""][1]) in LAYERS:
                assert LAYERS.index(package) <= own, f"{path} imports {node.module}"
