import os
import subprocess
import sys

import pytest

IMPORT = "from budgetmech.mechanisms.compiled import compiled\n"


def run_kernel(folder, factor, **environment):
    (folder / "inner.py").write_text(f"{IMPORT}@compiled\ndef inner(x):\n    return {factor} * x\n")
    if not (folder / "outer.py").exists():
        body = "from inner import inner\n@compiled\ndef outer(x):\n    return inner(x)\n"
        (folder / "outer.py").write_text(IMPORT + body)
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    script = "from outer import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"
    return subprocess.check_output(
        [sys.executable, "-B", "-c", script], cwd=folder, env=inherited | environment, text=True
    ).split()


@pytest.mark.slow
def test_kernels_are_cached_until_one_that_they_call_changes(tmp_path):
    assert run_kernel(tmp_path, 2) == ["2", "0"]
    assert run_kernel(tmp_path, 2) == ["2", "1"]
    assert run_kernel(tmp_path, 3) == ["3", "0"]


def test_kernels_run_where_no_folder_is_writable(tmp_path):
    # A file in a folder's place stops even the superuser.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert run_kernel(tmp_path, 2, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["2", "0"]
    assert not list(tmp_path.rglob("*.nbi"))
