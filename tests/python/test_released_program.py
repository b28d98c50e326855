"""A program that was written against a release keeps working."""

import re
import subprocess
from pathlib import Path

import pytest
from scans import error_over_range, voxels

RELEASE = Path(__file__).parents[1] / "release-0.1"


def test_the_program_of_release_0_1(python):
    pytest.importorskip("conestream")
    subprocess.run([python, RELEASE / "program.py"], check=True, timeout=300)


@pytest.mark.filterwarnings("error")
def test_the_examples_of_release_0_1():
    pytest.importorskip("conestream")
    examples = re.findall(r"^```python\n(.*?)^```", (RELEASE / "examples.md").read_text(), re.M | re.S)
    names = {}
    exec("".join(examples), names)
    for name in ("volume", "sart"):
        assert names[name].array[28:36, 28:36, 28:36].mean() == pytest.approx(0.02, rel=0.03)
    assert error_over_range(names["streamed"].array, voxels("ball.nii.gz")) < 1e-5
