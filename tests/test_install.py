"""wtsim as users install it, away from the checkout. Set WTSIM_TEST_PYTHON to try another interpreter."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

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
    (tmp_path / "c.qasm").write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; rx(0.2) q[0]; cx q[0], q[1];')
    assert json.loads(call(wtsim, "program", "c.qasm", "--shots", "200", "--json"))["mean_rounds"]["value"] > 1
    call(wtsim, "reproduce", "--quick", "--out", "figures")
    assert len(list((tmp_path / "figures").glob("*.png"))) >= 17


PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
COMMANDS = [
    "run --angle 0.1 --code bb:72 --attempts 1 --shots 300",
    "verify --code repetition:3 --angle 0.4 -p 1e-2 --attempts 2 --shots 100 --seed 1",
    "memory --code steane --schedule auto --shots 100",
    "memory --memory-decoder correlated --shots 100",
    "estimate architecture c.qasm --out a.png",
    "sweep grid.toml --out stats.csv --workers 1",
    "plot stats.csv --out b.png",
]
OF_EXTRAS = {
    "relay": "memory --memory-decoder relay-bp --shots 100",
    "tesseract": "memory --memory-decoder tesseract --shots 100",
    "chromobius": "memory --code color:5 --memory-decoder chromobius --shots 100",
}


@pytest.mark.slow
def test_the_lowest_versions_and_every_extra_install_without_a_compiler_and_work(root, tmp_path):
    def call(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]

    python, extras = os.environ.get("WTSIM_TEST_PYTHON", sys.executable), PROJECT["optional-dependencies"]
    call(python, "-m", "venv", "env")
    call("git", "clone", root, "clone")
    install = [
        tmp_path / "env/bin/pip",
        "install",
        "--no-compile",
        "--only-binary",
        ":all:",
        "--no-binary",
        "sinter,wtsim",
    ]
    call(*install, "./clone", *(requirement.replace(">=", "==") for requirement in PROJECT["dependencies"]))
    (tmp_path / "c.qasm").write_text('OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; cp(0.3) q[0], q[1];')
    (tmp_path / "grid.toml").write_text("[[sweep]]\nangle = 0.1\np = [1e-3, 2e-3]\nshots = 100")
    for command in COMMANDS:
        call(tmp_path / "env/bin/wtsim", *command.split())
    for extra in extras:
        call(*install, f"./clone[{extra}]")
        call(tmp_path / "env/bin/wtsim", *OF_EXTRAS.get(extra, "--version").split())
