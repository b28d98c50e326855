"""The docs' examples, the stubs and what the library exports."""

import re
import subprocess
from pathlib import Path

import pytest
from scans import error_over_range, save, voxels

ROOT = Path(__file__).resolve().parents[2]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.MULTILINE | re.DOTALL
    )


@pytest.mark.filterwarnings("error")
def test_python_examples_run():
    pytest.importorskip("conestream")
    names = {}
    exec("".join(blocks("python.md", "python")), names)
    assert names["volume"].array[32, 32, 32] == pytest.approx(0.02, rel=0.03)
    assert error_over_range(names["streamed"].array, voxels("ball.nii.gz")) < 1e-5


def test_stub_and_version_match_the_compiled_core():
    core = pytest.importorskip("conestream._core")
    stub = (ROOT / "python/conestream/_core.pyi").read_text()

    def public(names):
        return {name for name in names if not name.startswith("_")}

    methods = [name for kind in vars(core).values() if isinstance(kind, type) for name in vars(kind)]
    assert public(re.findall(r"(?:class|def) (\w+)", stub)) == public([*vars(core), *methods])
    assert f'\nversion = "{core.__version__}"\n' in (ROOT / "pyproject.toml").read_text()


def test_embedding_example_is_the_documented_one_and_equals_the_command(run, program, views, backend):
    assert blocks("embedding.md", "cpp")[0] in (ROOT / "examples/embed/embed.cpp").read_text()
    assert blocks("embedding.md", "cmake")[0] in (ROOT / "examples/embed/CMakeLists.txt").read_text()
    options = {
        "sod": "300",
        "sdd": "450",
        "pixel": "2.4,2.8",
        "views": "60",
        "size": "32",
        "backend": backend,
    }
    run(
        "reconstruct",
        save("views.mha", views),
        *(f"--{name}={value}" for name, value in options.items()),
        "-o",
        "theirs.mha",
    )
    command = [Path(program).with_name("embed_example"), "64", "48", "ours.mha", *sum(options.items(), ())]
    subprocess.run(command, input=views.tobytes(), check=True)
    assert error_over_range(voxels("ours.mha"), voxels("theirs.mha")) < 1e-5


def test_library_exports_only_its_api_and_needs_no_window_system(program):
    library = Path(program).with_name("libconestream.so")
    symbols = subprocess.check_output(["nm", "-DC", "--defined-only", library], text=True).splitlines()
    public = re.compile(
        r"\w+ \w (conestream::(Reconstructor|Projector)::"
        r"|(typeinfo|typeinfo name|vtable) for conestream::(Input)?Error$)"
    )
    assert symbols and [symbol for symbol in symbols if not public.match(symbol)] == []
    needed = subprocess.check_output(["objdump", "-p", library], text=True)
    assert not re.search(r"NEEDED +lib(GL|EGL|glfw|X11|mpi|zmq|hdf5)", needed)


def test_the_options_for_image_quality_equal_the_commands(run, views, circle):
    cs = pytest.importorskip("conestream")
    options = {"cone_correction": True, "antialias": True, "cutoff": 0.8, "paganin": (1e7, 20)}
    flags = "--cone-correction --antialias --cutoff 0.8 --paganin 1e7,20 --beam-hardening auto".split()
    scanner = "--sod 300 --sdd 450 --pixel 2.4,2.8 --size 24 --backend cpu".split()
    run("reconstruct", save("views.mha", views), *scanner, *flags, "-o", "theirs.mha")
    ours = cs.reconstruct(views, circle, size=24, backend="cpu", beam_hardening="auto", **options)
    assert error_over_range(ours.array, voxels("theirs.mha")) < 1e-5
