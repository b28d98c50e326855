"""Builds a wheel that carries its own libraries, into build/dist. `./run wheel` gives it its tools."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from notices import write_notices

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BUILD = ROOT / "build/wheel"
DIST = ROOT / "build/dist"
# src/io/bundled_file.cpp looks here.
BUNDLE = "_conestream_bundle"
FONTS = [Path("/usr/share/fonts/truetype/dejavu", name) for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf")]
# The system's own must be used, as they go with its drivers.
DRIVER_LIBRARY = re.compile(r"lib(E?GL|OpenGL|glvnd|glapi|X11|xcb|wayland|drm|OpenCL|cuda|mpi)")


def call(*command: object) -> None:
    if subprocess.run([str(word) for word in command]).returncode != 0:
        sys.exit(f"Failed: {' '.join(map(str, command))}")


def output(*command: object) -> str:
    return subprocess.check_output([str(word) for word in command], text=True)


def unpack(wheels: Path) -> Path:
    (wheel,) = wheels.glob("*.whl")
    call(sys.executable, "-m", "wheel", "unpack", "--dest", wheels / "unpacked", wheel)
    (tree,) = (wheels / "unpacked").iterdir()
    return tree


def pack(tree: Path, wheels: Path) -> Path:
    wheels.mkdir()
    call(sys.executable, "-m", "wheel", "pack", "--dest-dir", wheels, tree)
    (wheel,) = wheels.iterdir()
    return wheel


def compile_wheel(wheels: Path) -> None:
    """What `pip install .` builds, but for the stable ABI, which has had the buffer protocol since 3.11."""
    settings = [f"build-dir={BUILD}", "wheel.py-api=cp311"]
    if shutil.which("ccache"):
        settings.append("cmake.define.CMAKE_CXX_COMPILER_LAUNCHER=ccache")
    os.environ["CMAKE_GENERATOR"] = "Ninja"
    # Not isolated: the build folder then stays valid, and nanobind's notice is still there afterwards.
    pip = "-m pip wheel --verbose --no-deps --no-build-isolation --check-build-dependencies".split()
    call(sys.executable, *pip, *(f"--config-settings={text}" for text in settings), "-w", wheels, ROOT)


def dicom_dictionaries() -> list[Path]:
    cache = (BUILD / "CMakeCache.txt").read_text()
    (headers,) = re.findall(r"^DCMTK_INCLUDE_DIR:\w+=(.*)", cache, re.MULTILINE)
    settings = Path(headers, "dcmtk/config/osconfig.h").read_text()
    (files,) = re.findall(r'#define DCM_DICT_DEFAULT_PATH "(.*)"', settings)
    return [Path(file) for file in files.split(":")]


def fill_bundle(tree: Path) -> None:
    bundle = tree / BUNDLE
    bundle.mkdir()
    for font in FONTS:
        shutil.copyfile(font, bundle / font.name)
    (bundle / "dicom.dic").write_bytes(b"".join(file.read_bytes() for file in dicom_dictionaries()))
    # auditwheel would put a launcher of its own here, which fails under `pip install --user`.
    (scripts,) = tree.glob("*.data")
    (scripts / "scripts/conestream").rename(bundle / "conestream")
    shutil.rmtree(scripts)
    shutil.copyfile(HERE / "launcher.py", bundle / "__init__.py")
    (record,) = tree.glob("*.dist-info")
    (record / "entry_points.txt").write_text(f"[console_scripts]\nconestream = {BUNDLE}:main\n")
    if any(tree.glob("conestream/*.abi3.so")):
        metadata = (record / "METADATA").read_text()
        needs = "Requires-Dist: nanobind-backend>=1.0\nRequires-Dist:"
        (record / "METADATA").write_text(metadata.replace("Requires-Dist:", needs, 1))
    # Each is an empty library that links the real one. auditwheel bundles that, and dlsym looks into it.
    for line in (BUILD / "loaded_libraries.txt").read_text().splitlines():
        soname, library = line.split(" ", 1)
        call("cc", "-shared", "-Wl,--no-as-needed", library, "-o", bundle / soname)


def linked_libraries(tree: Path) -> set[Path]:
    binaries = [tree / BUNDLE / "conestream", *tree.rglob("*.so*")]
    return {Path(name).resolve() for name in re.findall(r"=> (/.*) \(", output("ldd", *binaries))}


def bundled_libraries(tree: Path, linked: set[Path]) -> list[Path]:
    """The originals of auditwheel's copies, whose names it has given a hash."""
    originals = {library.name: library for library in linked}
    names = [re.sub(r"-[0-9a-f]{8}\.", ".", copy.name) for copy in (tree / "conestream.libs").iterdir()]
    if drivers := list(filter(DRIVER_LIBRARY.match, names)):
        sys.exit(f"The wheel must not hold {', '.join(drivers)}. Open what links them with LoadedLibrary.")
    return [originals[name] for name in names]


def compiled_in() -> set[Path]:
    """Other people's headers and archives."""
    headers = re.findall(r"^    (.*)", output("ninja", "-C", BUILD, "-t", "deps"), re.MULTILINE)
    links = re.findall("LINK_LIBRARIES = (.*)", (BUILD / "build.ninja").read_text())
    archives = [word for line in links for word in line.split() if word.endswith(".a")]
    files = {(BUILD / name).resolve() for name in {*headers, *archives}}
    tools = Path(sys.prefix).resolve()
    ours = {file for file in files if file.is_relative_to(ROOT) and not file.is_relative_to(tools)}
    # Python is the user's own.
    python = Path(sysconfig.get_path("include")).resolve()
    return {file for file in files - ours if not file.is_relative_to(python)}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        plain, filled, repaired, final = (
            Path(folder, step) for step in ("plain", "filled", "repaired", "final")
        )
        compile_wheel(plain)
        tree = unpack(plain)
        fill_bundle(tree)
        linked = linked_libraries(tree)
        call(sys.executable, HERE / "repair.py", "repair", "-z", 0, "-w", repaired, pack(tree, filled))
        tree = unpack(repaired)
        (record,) = tree.glob("*.dist-info")
        used = [*bundled_libraries(tree, linked), *compiled_in(), *FONTS, *dicom_dictionaries()]
        write_notices(used, record / "licenses")
        wheel = pack(tree, final)
        DIST.mkdir(exist_ok=True)
        shutil.move(wheel, DIST / "unfinished")
    print((DIST / "unfinished").replace(DIST / wheel.name))


if __name__ == "__main__":
    main()
