"""Runs code under the last release, to compare with it in the same run."""

import compileall
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

from .report import ROOT

RELEASES = {"1.3": "b101c08"}


@contextmanager
def environments() -> Iterator[dict[str, dict[str, str]]]:
    """For each release and for "now", an environment in which Python imports that cvxspm."""
    with tempfile.TemporaryDirectory() as name:
        sources = {"now": ROOT}
        for version, commit in RELEASES.items():
            archive = subprocess.check_output(["git", "archive", commit, "cvxspm", "cli"], cwd=ROOT)
            with tarfile.open(fileobj=BytesIO(archive)) as files:
                files.extractall(sources.setdefault(version, Path(name, commit)), filter="data")
        found = {}
        for version, source in sources.items():
            (path := Path(name, version)).mkdir()
            for package, folder in (("cvxspm", "cvxspm"), ("cvxspm_cli", "cli")):
                (path / package).symlink_to(source / folder)
                compileall.compile_dir(path / package, quiet=1)  # as pip does on installing
            found[version] = os.environ | {"PYTHONPATH": str(path)}
        yield found
