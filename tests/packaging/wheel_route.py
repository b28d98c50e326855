"""The wheel, on a distribution that did not build it."""

import os
import re
import sys
import zipfile
from pathlib import Path

from debian_system import DebianSystem
from trial import ROOT, Trial, call

DRIVERS = "libegl1 libgl1 libgl1-mesa-dri ocl-icd-libopencl1 pocl-opencl-icd"
# The program's own tests, whose samples are written by other tools outside the system.
FORMAT_TESTS = "dicom_in formats_in formats_hdf5 formats_out folders_out lab_formats live_socket"
# The viewer's tools are found by position, so these fail with any font but the right one.
VIEWER_TESTS = "viewer viewer_tools"


def check_notices(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        texts = {
            name.split("/licenses/")[1]: archive.read(name)
            for name in archive.namelist()
            if "/licenses/" in name
        }
        libraries = [Path(name).name for name in archive.namelist() if re.match(r"conestream\.libs/.", name)]
    listed = texts["README.txt"].decode().split()
    lacking = [name for name in libraries if re.sub(r"-[0-9a-f]{8}", "", name) not in listed]
    unlinked = "libglm-dev libcli11-dev nlohmann-json3-dev libvkfft-dev libimgui-dev libglew-dev cppzmq-dev"
    notices = [f"{package}/copyright" for package in [*unlinked.split(), "fonts-dejavu-core"]]
    lacking += [
        name for name in [*notices, "nanobind/LICENSE", "common-licenses/GPL-2"] if not texts.get(name)
    ]
    if lacking or not libraries:
        sys.exit(f"The wheel lacks libraries, or the notices of {lacking}.")
    print(f"{wheel.name}: {wheel.stat().st_size / 1e6:.0f} MB, {len(libraries)} libraries", flush=True)


def install(system: DebianSystem, wheel: Path) -> tuple[Path, Path]:
    """The command and Python of a new environment."""
    python = system.program("/usr/bin/python3")
    version = call(python, "--version").split()[1]
    # Fetched outside, where pip is set up for this network.
    download = f"-m pip download --dest wheels --only-binary :all: --python-version {version}"
    call(sys.executable, *download.split(), wheel)
    call(python, "-m", "venv", "--clear", "/venv")
    call(system.program("/venv/bin/pip"), *"install --no-index --find-links wheels conestream".split())
    return system.program("/venv/bin/conestream"), system.program("/venv/bin/python")


def refuse_libraries(system: DebianSystem, names: str) -> None:
    if found := re.findall(
        rf"^\s*lib(?:{names})\S*", call(system.program("/sbin/ldconfig"), "-p"), re.MULTILINE
    ):
        sys.exit(f"{system.root} has {found}, so it would prove nothing.")


def run_tests(label: str, program: Path, names: str, *options: str) -> None:
    files = [ROOT / f"tests/cli/test_{name}.py" for name in names.split()]
    # With CI set, a test that skips fails.
    pytest = ["env", f"CONESTREAM={program}", "CI=true", sys.executable, "-m", "pytest", "-q"]
    workers = os.environ["CMAKE_BUILD_PARALLEL_LEVEL"]
    print(f"{label}: {call(*pytest, '-n', workers, *options, *files).splitlines()[-1]}", flush=True)


def check_wheel(trial: Trial, systems: Path, mirror: str | None) -> None:
    wheel = Path(call("env", f"CCACHE_BASEDIR={ROOT}", ROOT / "run", "wheel").splitlines()[-1])
    check_notices(wheel)
    shared = [Path.cwd(), trial.data]
    carried = "glfw|hdf5|matio|gsf|glib|dcm|fftw|tiff|zmq"

    bare = DebianSystem(systems / "bare", "trixie", "python3-venv", mirror, shared)
    refuse_libraries(bare, f"{carried}|E?GL|X11|OpenCL|mpi")
    command, python = install(bare, wheel)
    trial.run_command("wheel, only Python", command, ["auto"])
    trial.run_module("wheel, only Python", python, ["auto"])
    said = call("env", "DISPLAY=:none", command, *"demo --size 32 --views 30".split())
    if "No window" not in said or "libX11" not in said:
        sys.exit(f"{said}\nThat does not say why there is no window.")
    run_tests(
        "wheel, only Python, formats", command, FORMAT_TESTS, "-m", "not gl and not opencl and not native"
    )

    desktop = DebianSystem(systems / "drivers", "trixie", f"python3-venv {DRIVERS}", mirror, shared)
    refuse_libraries(desktop, carried)
    command, python = install(desktop, wheel)
    trial.run_command("wheel, with drivers", command, ["gl-ag", "opencl"])
    trial.run_module("wheel, with drivers", python, ["gl-ag", "opencl"])
    if any(desktop.root.glob("usr/share/fonts/**/*.ttf")):
        sys.exit(f"{desktop.root} has fonts, so it would prove nothing.")
    run_tests("wheel, with drivers, viewer", command, VIEWER_TESTS)
