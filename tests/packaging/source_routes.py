"""The ways of installing that use this system's libraries."""

import sys
from pathlib import Path

from trial import Trial, call

BACKENDS = ["gl-ag", "cpu"]


def check_git(trial: Trial) -> None:
    call(sys.executable, "-m", "venv", "git")
    call("git/bin/pip", "install", f"git+{Path('source').resolve().as_uri()}")
    trial.run_command("git", Path("git/bin/conestream"), BACKENDS)
    trial.run_module("git", Path("git/bin/python"), BACKENDS)
    installed = {file.name for file in Path("git").glob("lib/*/site-packages/conestream/*")}
    if not {"py.typed", "_core.pyi"} <= installed:
        sys.exit("The package lacks its types.")


def build_release() -> Path:
    # Without precompiled headers, as pip builds, so that ccache has the objects already.
    call(
        "cmake",
        "-S",
        "source",
        *"--preset release -DBUILD_TESTING=OFF -DCMAKE_DISABLE_PRECOMPILE_HEADERS=ON".split(),
    )
    call("cmake", "--build", "source/build/release")
    return Path("source/build/release")


def check_deb(trial: Trial, build: Path, install: bool) -> None:
    call(
        "cpack",
        "--config",
        (build / "CPackConfig.cmake").resolve(),
        "-B",
        Path("package").resolve(),
    )
    (package,) = Path("package").resolve().glob("*.deb")
    depends = call("dpkg-deb", "--field", package, "Depends")
    print(f"deb depends on {depends}", end="")
    if not all(name in depends for name in ("libfftw3", "libegl1", "libhdf5", "libglfw3")):
        sys.exit("A linked or a loaded library is missing from that.")
    root = Path("/" if install else "unpacked")
    call("apt-get", "install", "--yes" if install else "--simulate", package)
    try:
        if not install:
            call("dpkg-deb", "--extract", package, root)
        trial.run_command("deb", root / "usr/bin/conestream", BACKENDS)
    finally:
        if install:
            call("dpkg", "--remove", "conestream")
    contents = call("dpkg-deb", "--contents", package)
    for name in ("man1/conestream.1.gz", "completions/conestream", "conestreamConfig.cmake"):
        if name not in contents:
            sys.exit(f"The package lacks {name}.")


def check_cmake(trial: Trial, build: Path) -> None:
    call("cmake", "--install", build, "--prefix", Path("first-prefix").resolve())
    prefix = Path("first-prefix").rename("prefix").resolve()
    call("cmake", "-S", "source/examples/embed", "-B", "embed", f"-DCMAKE_PREFIX_PATH={prefix}")
    call("cmake", "--build", "embed")
    _, rows, columns = trial.views.shape
    for backend in BACKENDS:
        options = f"geometry geometry.xml pixel 3.2,3.6 size 64 spacing 3 backend {backend}"
        call("embed/embed", columns, rows, "v.mha", *options.split(), frames=trial.views.tobytes())
        trial.judge(f"cmake, example on {backend}")
