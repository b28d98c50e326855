#!/usr/bin/env python3
"""Installs the committed tree in four ways, away from the checkout, and runs a conformance scan through each.

    CONESTREAM_TEST_DATA=... build/venv/bin/python tests/packaging/check.py [wheel] [git] [deb] [cmake]

Not part of CI: it compiles the program up to three times, though with ccache only the first is slow.
The .deb is unpacked and its dependencies are resolved by apt; with --install it is installed and removed.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests/cli"))
from scans import conformance_error, voxels  # noqa: E402

ROUTES = ["wheel", "git", "deb", "cmake"]
BACKENDS = ["gl-ag", "cpu"]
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

    def __init__(self, data: Path, build: Path | None) -> None:
        scan = data / "conformance/full-circle"
        self.truth = voxels(data / "conformance/truth.mha")
        self.rtk_error = conformance_error(voxels(scan / "rtk.mha"), self.truth)
        self.views = voxels(scan / "projections.mha")
        self.given_build = build
        np.save("views.npy", self.views)
        for name in ("geometry.xml", "projections.mha"):
            shutil.copyfile(scan / name, name)
        call("git", "clone", ROOT, "source")
        call(
            "git",
            "-C",
            "source",
            "checkout",
            "--detach",
            call("git", "-C", ROOT, "rev-parse", "HEAD").strip(),
        )

    def judge(self, label: str) -> None:
        error = conformance_error(voxels("v.mha"), self.truth)
        os.remove("v.mha")
        print(f"{label}: error {error:.3f}%, RTK's {self.rtk_error:.3f}%", flush=True)
        if not error <= 1.1 * self.rtk_error:
            sys.exit("That is more than 1.1 times RTK's error.")

    def run_command(self, label: str, program: Path) -> None:
        for backend in BACKENDS:
            options = f"-g geometry.xml --size 64 --spacing 3 --backend {backend} -o v.mha"
            call(program, "reconstruct", "projections.mha", *options.split())
            self.judge(f"{label}, command on {backend}")

    def pip(self, label: str) -> None:
        call(sys.executable, "-m", "venv", label)
        tools = Path(label, "bin")
        if label == "wheel":
            call(tools / "pip", "wheel", "--no-deps", "--wheel-dir", "wheels", "./source")
            call(tools / "pip", "install", *Path("wheels").glob("*.whl"))
        else:
            call(tools / "pip", "install", f"git+{Path('source').resolve().as_uri()}")
        self.run_command(label, tools / "conestream")
        for backend in BACKENDS:
            call(tools / "python", "-I", "-c", MODULE_SCRIPT, backend)
            self.judge(f"{label}, module on {backend}")
        installed = {file.name for file in Path(label).glob("lib/*/site-packages/conestream/*")}
        if not {"py.typed", "_core.pyi"} <= installed:
            sys.exit("The package lacks its types.")

    def build(self) -> Path:
        if self.given_build:
            return self.given_build
        call("cmake", "-S", "source", "--preset", "release", "-DBUILD_TESTING=OFF")
        call("cmake", "--build", "source/build/release")
        return Path("source/build/release")

    def deb(self, install: bool) -> None:
        call(
            "cpack",
            "--config",
            (self.build() / "CPackConfig.cmake").resolve(),
            "-B",
            Path("package").resolve(),
        )
        (package,) = Path("package").resolve().glob("*.deb")
        depends = call("dpkg-deb", "--field", package, "Depends")
        print(f"deb depends on {depends}", end="")
        if not all(name in depends for name in ("libfftw3", "libegl1", "libhdf5")):
            sys.exit("A linked or a loaded library is missing from that.")
        root = Path("/" if install else "unpacked")
        call("apt-get", "install", "--yes" if install else "--simulate", package)
        try:
            if not install:
                call("dpkg-deb", "--extract", package, root)
            self.run_command("deb", root / "usr/bin/conestream")
        finally:
            if install:
                call("dpkg", "--remove", "conestream")
        contents = call("dpkg-deb", "--contents", package)
        for name in ("man1/conestream.1.gz", "completions/conestream", "conestreamConfig.cmake"):
            if name not in contents:
                sys.exit(f"The package lacks {name}.")

    def cmake(self) -> None:
        call("cmake", "--install", self.build(), "--prefix", Path("first-prefix").resolve())
        prefix = Path("first-prefix").rename("prefix").resolve()
        call("cmake", "-S", "source/examples/embed", "-B", "embed", f"-DCMAKE_PREFIX_PATH={prefix}")
        call("cmake", "--build", "embed")
        _, rows, columns = self.views.shape
        for backend in BACKENDS:
            options = f"geometry geometry.xml pixel 3.2,3.6 size 64 spacing 3 backend {backend}"
            call("embed/embed", columns, rows, "v.mha", *options.split(), frames=self.views.tobytes())
            self.judge(f"cmake, example on {backend}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("routes", nargs="*", metavar="|".join(ROUTES), help="default: all")
    parser.add_argument("--build", type=Path, help="a finished build folder, for deb and cmake")
    parser.add_argument("--install", action="store_true", help="install the .deb on this machine, as root")
    arguments = parser.parse_args()
    if not set(arguments.routes) <= set(ROUTES) or not os.environ.get("CONESTREAM_TEST_DATA"):
        parser.error(f"set CONESTREAM_TEST_DATA, and choose among {', '.join(ROUTES)}")
    data = Path(os.environ["CONESTREAM_TEST_DATA"]).resolve()
    build = arguments.build.resolve() if arguments.build else None

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ.pop("PYTHONPATH", None)
        # Each route builds two levels below its sources, in this folder, so ccache sees the same paths.
        os.environ.update(
            TMPDIR=folder, CCACHE_BASEDIR=folder, CCACHE_NOHASHDIR="1", SKBUILD_BUILD_DIR="build/wheel"
        )
        os.environ.setdefault("CMAKE_BUILD_PARALLEL_LEVEL", str(len(os.sched_getaffinity(0))))
        if shutil.which("ccache"):
            os.environ["CMAKE_CXX_COMPILER_LAUNCHER"] = "ccache"
        trial = Trial(data, build)
        for route in arguments.routes or ROUTES:
            if route == "deb":
                trial.deb(arguments.install)
            elif route == "cmake":
                trial.cmake()
            else:
                trial.pip(route)


if __name__ == "__main__":
    main()
