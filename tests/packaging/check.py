#!/usr/bin/env python3
"""Installs conestream in each way, away from the checkout, and runs a conformance scan through it.

    CONESTREAM_TEST_DATA=... build/venv/bin/python tests/packaging/check.py [ROUTE...]

wheel  ./run wheel, then pip in a Debian 13 that has only Python, and in one with drivers too
git    pip install from a git URL
deb    unpacked, with its dependencies resolved by apt; with --install it is installed and removed
cmake  cmake --install, and the example built against it
old    ./run build in a Debian 11, which must name all that is too old there

`wheel` builds the working tree, and the others the last commit. `wheel` and `old` need root, and the
`packaging` packages of packages.txt. Not part of CI: with ccache it still compiles the program once.
"""

import argparse
import os
import shutil
import sysconfig
import tempfile
from pathlib import Path

from old_route import check_old
from source_routes import build_release, check_cmake, check_deb, check_git
from trial import ROOT, Trial
from wheel_route import check_wheel

ROUTES = ["wheel", "git", "deb", "cmake", "old"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("routes", nargs="*", metavar="ROUTE", help="default: all")
    parser.add_argument("--build", type=Path, help="a finished build folder, for deb and cmake")
    parser.add_argument("--install", action="store_true", help="install the .deb on this machine, as root")
    parser.add_argument(
        "--systems", type=Path, default=ROOT / "build/systems", help="keeps the Debians for the next run"
    )
    parser.add_argument("--mirror", help="Debian's archive; default: the one that apt uses here")
    arguments = parser.parse_args()
    if not set(arguments.routes) <= set(ROUTES) or not os.environ.get("CONESTREAM_TEST_DATA"):
        parser.error(f"set CONESTREAM_TEST_DATA, and choose among {', '.join(ROUTES)}")
    routes = arguments.routes or ROUTES
    data = Path(os.environ["CONESTREAM_TEST_DATA"]).resolve()
    build = arguments.build.resolve() if arguments.build else None
    systems = arguments.systems.resolve()

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ.pop("PYTHONPATH", None)
        # Each route builds two levels below its sources, so ccache sees the same paths.
        os.environ.update(
            TMPDIR=folder, CCACHE_BASEDIR=folder, CCACHE_NOHASHDIR="1", SKBUILD_BUILD_DIR="build/wheel"
        )
        os.environ.setdefault("CMAKE_BUILD_PARALLEL_LEVEL", str(len(os.sched_getaffinity(0))))
        if shutil.which("ccache"):
            # By the name that pip's builds call it, which ccache takes into account.
            os.environ.setdefault("CXX", sysconfig.get_config_var("CXX"))
            os.environ["CMAKE_CXX_COMPILER_LAUNCHER"] = "ccache"
        trial = Trial(data)
        if "wheel" in routes:
            check_wheel(trial, systems, arguments.mirror)
        if "git" in routes:
            check_git(trial)
        if "deb" in routes or "cmake" in routes:
            build = build or build_release()
            if "deb" in routes:
                check_deb(trial, build, arguments.install)
            if "cmake" in routes:
                check_cmake(trial, build)
        if "old" in routes:
            check_old(systems, arguments.mirror)


if __name__ == "__main__":
    main()
