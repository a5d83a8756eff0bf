"""A run that is stopped leaves no process and no half-written folder. The tests wait on pipes."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import FIXTURES, hot

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals")

# It reports its process, and then never returns from native code, as a long solve would not.
STUCK = """
import ctypes, os
def term(spectrum):
    os.write(1, b"%d\\n" % os.getpid())  # in one piece, or two workers could mix their lines
    libc = ctypes.PyDLL(None)
    lock = ctypes.create_string_buffer(64)
    libc.pthread_mutex_lock(lock)
    libc.pthread_mutex_lock(lock)
"""
CAMPAIGN = """
[[terms]]
kind = "custom"
function = "stuck:term"
[[runs]]
input = { files = "g.txt", nt = 48 }
vary = { tau_min = [1, 2] }
"""
PATIENCE = 120  # only a test that fails waits this long


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "stuck", "number"),
    [
        ("fit g.txt --nt 48 --term stuck:term --out out", 1, signal.SIGTERM),
        ("batch c.toml --jobs 2 --allow-code", 2, signal.SIGTERM),
    ],
)
def test_a_signal_ends_the_run_and_its_workers(tmp_path, flags, stuck, number):
    np.savetxt(tmp_path / "g.txt", hot(samples=60).samples)
    (tmp_path / "stuck.py").write_text(STUCK)
    (tmp_path / "c.toml").write_text(CAMPAIGN)
    script = "from cvxspm_cli.launch import launch; launch()"
    with subprocess.Popen(
        [sys.executable, "-c", script, *flags.split()],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as run:
        try:
            assert len({int(run.stdout.readline()) for _ in range(stuck)}) == stuck
            run.send_signal(number)
            run.communicate(timeout=PATIENCE)  # the pipe closes once the workers have gone too
        except Exception:
            os.killpg(run.pid, signal.SIGKILL)
            raise
    assert run.returncode in (-number, 128 + number)  # a shell shows both alike


@pytest.mark.slow
def test_sigterm_while_writing_leaves_nothing(tmp_path):
    script = (
        "import os, sys, cvxspm; os.fsync = lambda _: os.kill(os.getpid(), 15); "
        "cvxspm.load(sys.argv[1]).save(sys.argv[2])"
    )
    arguments = [FIXTURES / "format-1" / "result", tmp_path / "out"]
    assert subprocess.run([sys.executable, "-c", script, *arguments], check=False).returncode == 143
    assert not list(tmp_path.iterdir())
