#!/usr/bin/env python3
"""Run wtsim or its checks from a fresh clone, with nothing installed but Python.

    python3 launch.py run --angle 1e-3    any wtsim command
    python3 launch.py test [ARGS]         the test suite; ARGS go to pytest
    python3 launch.py lint                ruff and mypy

The first call creates `.venv` beside this file (or at $WTSIM_VENV) and installs wtsim there.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("WTSIM_VENV", ROOT / ".venv")).resolve()
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def install(extras):
    """Install the checkout, unless this very pyproject.toml was installed with these extras."""
    stamp = VENV / f"installed{extras}.txt"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == digest and os.path.exists(PYTHON):
        return
    print(f"Installing wtsim{extras} into {VENV}; this happens once.", file=sys.stderr)
    pip = [PYTHON, "-m", "pip", "--disable-pip-version-check"]
    if not os.path.exists(PYTHON) or subprocess.run([*pip, "--version"], capture_output=True).returncode:
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    if subprocess.call([*pip, "install", "--quiet", "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The install failed; pip's message is above.")
    stamp.write_text(digest)


def main(args):
    if sys.version_info < (3, 11):  # noqa: UP036 - this script meets whatever Python the machine has
        sys.exit(f"wtsim needs Python 3.11 or newer; this is {sys.version.split()[0]}.")
    if args[:1] == ["test"]:
        install("[dev]")
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "2", "--dist", "worksteal", *args[1:]], cwd=ROOT)
    if args == ["lint"]:
        install("[dev]")
        checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"])
        return max(subprocess.call([PYTHON, "-m", *check], cwd=ROOT) for check in checks)
    install("")
    return subprocess.call([PYTHON, "-m", "wtsim", *args])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
