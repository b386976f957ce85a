import os
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run in two processes already.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def root():
    return Path(__file__).parent.parent


@pytest.fixture
def cli(capsys):
    """Run a command line in this process. Returns its exit status, output and error output."""
    import shlex

    from wtsim.cli.main import main

    def call(command):
        try:
            status = main(shlex.split(command))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call
