"""wtsim as users install it, away from the checkout. Set WTSIM_TEST_PYTHON to try another interpreter."""

import json
import os
import subprocess
import sys

import pytest


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_and_reproduces(source, root, tmp_path):
    def call(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    call(os.environ.get("WTSIM_TEST_PYTHON", sys.executable), "-m", "venv", "env")
    pip, wtsim = tmp_path / "env/bin/pip", tmp_path / "env/bin/wtsim"
    if source == "wheel":
        call("git", "clone", root, "clone")
        call(pip, "wheel", "--no-deps", "./clone")
    call(pip, "install", next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{root.as_uri()}")

    assert json.loads(call(wtsim, "run", "--angle", "1e-3", "--json"))["diamond"]["value"] > 0
    call(wtsim, "reproduce", "--quick", "--out", "figures")
    assert len(list((tmp_path / "figures").glob("*.png"))) >= 17
