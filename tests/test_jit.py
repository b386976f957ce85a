import os
import subprocess
import sys

SOURCE = """
from wtsim.jit import kernel
from wtsim.helper import answer

@kernel
def outer():
    return answer()
"""


def test_the_cache_follows_an_edit_to_a_function_that_a_kernel_inlines(root, tmp_path):
    package = tmp_path / "wtsim"
    package.mkdir()
    (package / "__init__.py").touch()
    for name in ("jit.py", "errors.py"):
        (package / name).write_bytes((root / "src/wtsim" / name).read_bytes())
    (package / "outer.py").write_text(SOURCE)
    for value in (1, 22):
        (package / "helper.py").write_text(f"from wtsim.jit import inlined\n@inlined\ndef answer(): return {value}")
        command = [sys.executable, "-c", "from wtsim.outer import outer; print(outer())"]
        assert (
            subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, text=True) == f"{value}\n"
        )
    assert list(package.rglob("*.nbi"))
