"""What happens before a command runs."""

import signal
import subprocess
import sys

import pytest

LAUNCH = "from cvxspm_cli.launch import launch; launch()"
HEAVY = ("pandas", "cvxpy", "matplotlib", "h5py", "scipy.stats")


@pytest.mark.parametrize(
    ("arguments", "status"), [(["fit", "--help"], 0), (["fit", "x", "--kernel", "k9"], 2)]
)
def test_help_and_errors_in_flags_do_not_wait_for_the_heavy_imports(arguments, status):
    command = [sys.executable, "-X", "importtime", "-c", LAUNCH, *arguments]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    imported = [line.split("|")[-1].strip() for line in run.stderr.splitlines()]
    assert run.returncode == status and "cvxspm.settings" in imported
    assert [name for name in imported if name.startswith(HEAVY)] == []


@pytest.mark.parametrize("module", ["numpy", "scipy.optimize._nnls", "pandas"])
@pytest.mark.slow
def test_ctrl_c_in_an_import_gives_no_traceback(module, tmp_path):
    interrupt = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Interrupt:
    def find_spec(self, name, *_):
        if name == {module!r}:
            signal.raise_signal({int(signal.SIGINT)})
sys.meta_path.insert(0, Interrupt())
"""
    command = [sys.executable, "-c", interrupt + LAUNCH, "demo", "--out", tmp_path / "demo"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 130 and "interrupted" in run.stderr
    assert "Traceback" not in run.stderr and not any(tmp_path.iterdir())
