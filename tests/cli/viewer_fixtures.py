"""The fixtures of the viewer's tests, which name this file in `pytest_plugins`."""

import shutil
import subprocess

import numpy as np
import pytest
import SimpleITK as sitk
from viewer_support import MARKER, MARKER_RADIUS, SIZE, SPACING, Desktop


@pytest.fixture(scope="module")
def x_server(tmp_path_factory):
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    folder = tmp_path_factory.mktemp("screen")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x800x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen([*command, "-fbdir", folder], stdout=subprocess.PIPE, text=True) as server:
        yield ":" + server.stdout.readline().strip(), folder / "Xvfb_screen0"
        server.terminate()


@pytest.fixture
def desktop(x_server, program, own_folders):
    desktop = Desktop(*x_server, program)
    yield desktop
    if desktop.process and desktop.process.poll() is None:
        desktop.process.kill()
        desktop.process.communicate()


@pytest.fixture
def marker_volume(own_folders):
    z, y, x = np.meshgrid(
        *[(np.arange(n) - (n - 1) / 2) * s for n, s in zip(SIZE, SPACING, strict=True)][::-1], indexing="ij"
    )
    beyond = np.linalg.norm(np.stack([x, y, z], axis=-1) - MARKER, axis=-1) - MARKER_RADIUS
    values = 0.01 + 0.03 * np.clip(0.5 - beyond / 2, 0, 1)
    values[0] = 0
    image = sitk.GetImageFromArray(values.astype(np.float32))
    image.SetSpacing(SPACING)
    image.SetOrigin((-20.0, 7.0, 100.0))
    sitk.WriteImage(image, "marker.mha")
    return "marker.mha"
