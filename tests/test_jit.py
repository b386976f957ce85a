import os
import subprocess
import sys

import pytest

SOURCE = """
from wtsim.jit import kernel
from wtsim.helper import answer

@kernel
def outer():
    return answer()
"""
SCRIPT = "from wtsim.outer import outer; print(outer(), 'loaded' if outer.stats.cache_hits else 'compiled')"


@pytest.fixture
def package(root, tmp_path):
    """A package of one kernel."""
    package = tmp_path / "wtsim"
    package.mkdir()
    (package / "__init__.py").touch()
    for name in ("jit.py", "errors.py"):
        (package / name).write_bytes((root / "src/wtsim" / name).read_bytes())
    (package / "outer.py").write_text(SOURCE)
    (package / "helper.py").write_text("from wtsim.jit import inlined\n@inlined\ndef answer(): return 1")
    return package


def output(package, before="", **variables):
    variables = os.environ | {"PYTHONPATH": str(package.parent)} | variables
    command = [sys.executable, "-B", "-c", before + SCRIPT]
    return subprocess.check_output(command, env=variables, text=True, stderr=subprocess.STDOUT).strip()


def test_the_cache_follows_an_edit_to_a_function_that_a_kernel_inlines(package):
    assert output(package) == "1 compiled"
    (package / "helper.py").write_text("from wtsim.jit import inlined\n@inlined\ndef answer(): return 22")
    assert output(package) == "22 compiled"


def test_an_emptied_or_altered_file_costs_only_a_recompile(package):
    output(package)
    (file,) = package.rglob("*.nb?")
    whole = file.read_bytes()
    for damaged in (b"", whole[:2000] + bytes(8 * [255]) + whole[2008:]):
        file.write_bytes(damaged)
        assert output(package) == "1 compiled"
    assert output(package) == "1 loaded"


def test_two_kinds_of_cpu_never_write_to_the_same_name(package):
    """Each starts from an empty folder, as both do when they race."""
    output(package)
    (first,) = package.rglob("*.nb?")
    first.unlink()
    output(package, NUMBA_CPU_NAME="generic")
    (second,) = package.rglob("*.nb?")
    assert first != second


def test_a_full_disk_is_named_and_does_not_end_the_run(package):
    limit = "import numba, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    said = output(package, limit)
    assert "Cannot keep compiled code" in said
    assert said.endswith("1 compiled")
    assert not list(package.rglob("*.part"))
