"""Writes the pictures of the manual, by running the pages that show them: `make pictures`."""

import shutil
import tempfile
from contextlib import chdir

from cvxspm_cli.main import main

from .pages import ROOT, run_page

# For each page, the files that its code writes, and their names in docs/images.
_PICTURES = {
    "tutorial.md": {
        "look/overview.png": "inspect.png",
        "checks.png": "fit.png",
        "heated/overview.png": "thermal.png",
        "smeared/overview.png": "bounds.png",
        "spectrum.png": "spectrum.png",
    },
    "thermal.md": {"scan.png": "scan.png"},
    "toolkit.md": {"toolkit.png": "toolkit.png"},
    "figures.md": {"overlay.png": "overlay.png"},
    "profile.md": {"state/overview.png": "profile.png"},
}

if __name__ == "__main__":
    images = ROOT / "docs" / "images"
    for page, pictures in _PICTURES.items():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run_page(ROOT / "docs" / page, main)
            for written, name in pictures.items():
                shutil.copy(written, images / name)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(["demo", "--out", "demo"])
        drawing = ["--width", "160", "--xlim", "0,12", "--ylim", "0,1", "--ir-curve"]
        main(["plot", "demo", *drawing, "--out", "demo.png"])
        shutil.copy("demo.png", images / "demo.png")
