"""These tests import the module that was built beside the program, and are skipped where there is none."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("CONESTREAM", TESTS.parent / "build/release/conestream")).resolve().parent
sys.path[:0] = [str(BUILD / "python"), str(TESTS / "cli"), str(TESTS)]

from cli.conftest import backend, data, own_folders, program, run  # noqa: E402, F401
from scans import BODY, MARKERS, project  # noqa: E402


@pytest.fixture(scope="session")
def views():
    """60 exact views of 64×48 pixels of 2.4×2.8 mm, with the axis at 300 mm and the panel at 450."""
    exact = project([BODY, *MARKERS], np.arange(60) * 6.0, (64, 48), (2.4, 2.8))
    exact.flags.writeable = False
    return exact


@pytest.fixture
def circle():
    return pytest.importorskip("conestream").Geometry.circle(sod=300, sdd=450, pixel=(2.4, 2.8), views=60)


@pytest.fixture
def python(monkeypatch):
    """An interpreter that imports the same module."""
    monkeypatch.setenv("PYTHONPATH", str(BUILD / "python"))
    return sys.executable
