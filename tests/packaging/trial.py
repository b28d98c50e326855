"""A conformance scan, and the judgement of what an installed conestream makes of it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests/cli"))
from scans import conformance_error, voxels  # noqa: E402

MODULE_SCRIPT = """
import sys, numpy, conestream
geometry = conestream.Geometry.from_file("geometry.xml", pixel=(3.2, 3.6))
views = numpy.load("views.npy")
conestream.reconstruct(views, geometry, size=64, spacing=3, backend=sys.argv[1]).save("v.mha")
"""


def call(*command: object, frames: bytes | None = None) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, input=frames, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output = done.stdout.decode(errors="replace")
    if done.returncode != 0:
        sys.exit(f"{output[-6000:]}\nFailed: {' '.join(words)}")
    return output


class Trial:
    """Works in the current folder, which starts empty."""

    def __init__(self, data: Path) -> None:
        self.data = data
        scan = data / "conformance/full-circle"
        self.truth = voxels(data / "conformance/truth.mha")
        self.rtk_error = conformance_error(voxels(scan / "rtk.mha"), self.truth)
        self.views = voxels(scan / "projections.mha")
        np.save("views.npy", self.views)
        for name in ("geometry.xml", "projections.mha"):
            shutil.copyfile(scan / name, name)
        call("git", "clone", ROOT, "source")
        commit = call("git", "-C", ROOT, "rev-parse", "HEAD").strip()
        call("git", "-C", "source", "checkout", "--detach", commit)

    def judge(self, label: str) -> None:
        error = conformance_error(voxels("v.mha"), self.truth)
        os.remove("v.mha")
        print(f"{label}: error {error:.3f}%, RTK's {self.rtk_error:.3f}%", flush=True)
        if not error <= 1.1 * self.rtk_error:
            sys.exit("That is more than 1.1 times RTK's error.")

    def run_command(self, label: str, program: Path, backends: list[str]) -> None:
        for backend in backends:
            options = f"-g geometry.xml --size 64 --spacing 3 --backend {backend} -o v.mha"
            call(program, "reconstruct", "projections.mha", *options.split())
            self.judge(f"{label}, command on {backend}")

    def run_module(self, label: str, python: Path, backends: list[str]) -> None:
        for backend in backends:
            call(python, "-I", "-c", MODULE_SCRIPT, backend)
            self.judge(f"{label}, module on {backend}")
