"""End-to-end tests run the program that CONESTREAM names; those marked `gl` need an OpenGL driver."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def program():
    return str(Path(os.environ.get("CONESTREAM", ROOT / "build/release/conestream")).resolve())


@pytest.fixture(autouse=True)
def own_folders(tmp_path, tmp_path_factory, monkeypatch):
    """Each test starts in an empty folder, with no tuning profile and no display."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.setenv("MESA_SHADER_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "shaders"))
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)


@pytest.fixture(scope="session")
def run(program):
    """run("info", path, status=0) checks the exit status and returns the finished process."""

    def run_program(*arguments, status=0, timeout=300, **options):
        command = [program, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, errors="replace", timeout=timeout, **options)
        assert done.returncode == status, f"{' '.join(command)}\n{done.stderr}"
        return done

    return run_program


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("CONESTREAM_TEST_DATA")
    if not folder:
        pytest.skip("CONESTREAM_TEST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(params=["cpu", pytest.param("gl-ag", marks=pytest.mark.gl)])
def backend(request):
    return request.param
