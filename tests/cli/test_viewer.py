"""The window's slices, 3D view, contrast and files, on a still volume and on a growing one."""

import re
import signal
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scans import error_over_range, voxels
from viewer_support import (
    AXES,
    CROSSHAIR,
    EXTENT,
    GRID,
    MARKER,
    MARKER_RADIUS,
    PANES,
    PIXELS_PER_MM,
    SPACING,
    eventually,
    place,
    place_in_3d,
    place_on,
)

pytest_plugins = "viewer_fixtures"


@pytest.mark.gl
def test_a_marker_is_where_the_axes_say(desktop, marker_volume):
    desktop.open("view", marker_volume)

    def check_central_slices():
        for axis, along in AXES.items():
            desktop.check_no_marker(axis)
            rows, columns = np.nonzero(desktop.pane(axis)[..., 0] > 20)
            expected = EXTENT[list(along)] - [0, SPACING[2] if axis != 2 else 0]
            assert np.allclose([np.ptp(columns) + 1, np.ptp(rows) + 1], expected * PIXELS_PER_MM, atol=3)

    eventually(check_central_slices)
    desktop.find_marker()
    desktop.do("click", "--repeat", 5, "--delay", 1, 5)
    eventually(lambda: desktop.check_no_marker(2))
    desktop.do("key", "Up", "Up", "Up", "Up", "Up")
    eventually(lambda: desktop.check_marker(2))

    # Zooming keeps the point under the mouse, and panning takes it along.
    desktop.do("keydown", "ctrl", "click", 4)
    eventually(lambda: desktop.check_marker(2, zoom=1.2, at=place(2, MARKER)))
    eventually(lambda: desktop.check_marker(1, zoom=1.2, at=place(1, MARKER * [1, 1, 1.2])))
    desktop.do("keyup", "ctrl", "mousedown", 2)
    start = place(2, MARKER)

    def check_panning():
        desktop.do("mousemove_relative", "--", -2, -1)
        assert desktop.bright(2).mean(axis=0)[0] < start[0] - 10

    eventually(check_panning)
    desktop.do("mouseup", 2, "key", "r")
    eventually(check_central_slices)
    desktop.do("key", "ctrl+q")
    desktop.finish()


@pytest.mark.gl
def test_the_3d_view_contrast_and_saving(desktop, marker_volume):
    desktop.open("view", marker_volume)
    centre = np.reshape(PANES["3d"], (2, 2)).mean(axis=0)

    def check_maximum_intensity():
        assert len(found := desktop.bright("3d")) > 1000
        assert np.abs(found.mean(axis=0) - place_in_3d(MARKER)).max() < 2
        assert np.ptp(desktop.pane("3d"), axis=2).max() == 0
        return found.mean(axis=0)

    desktop.do("key", "m")
    before = eventually(check_maximum_intensity)

    def drag_until(button, step, done):
        def check():
            desktop.do("mousemove_relative", "--", *step)
            assert done()

        desktop.point_at(centre)
        desktop.do("mousedown", button)
        eventually(check)
        desktop.do("mouseup", button)
        desktop.settle()

    drag_until(
        1, (4, 0), lambda: desktop.bright("3d")[:, 0].sum() > (before[0] + 15) * len(desktop.bright("3d"))
    )
    body = int(desktop.pane(2)[173, 244, 0])
    drag_until(3, (0, -4), lambda: desktop.pane(2)[173, 244, 0] > body + 20)
    desktop.do("key", "a")

    def check_automatic():
        assert desktop.pane(2)[173, 244, 0] == body

    eventually(check_automatic)
    Path("conestream-001.png").write_text("the user's")
    desktop.do("key", "s", "ctrl+s")

    def check_saved():
        assert Path("conestream-002.png").exists() and Path("conestream-001.mha").exists()

    eventually(check_saved)
    left, top, right, bottom = PANES[1]
    assert np.array_equal(
        np.asarray(Image.open("conestream-002.png"))[top:bottom, left:right], desktop.pane(1)
    )
    assert Path("conestream-001.png").read_text() == "the user's"
    assert np.array_equal(voxels("conestream-001.mha"), voxels(marker_volume))
    desktop.process.send_signal(signal.SIGINT)
    desktop.finish()


@pytest.mark.gl
@pytest.mark.parametrize("engine", ["cpu", "gl-ag --pack 1", "gl-mp --pack 4"])
def test_a_running_scan_shows_its_marker_and_is_saved_when_closed(desktop, engine):
    balls = [([0, 0, 0], [45, 42, 45], 0.01), (MARKER.tolist(), [MARKER_RADIUS] * 3, 0.03)]
    # Off every slice that is looked at, and large enough to set the automatic white.
    balls.append(([-24, 22, -16], [20, 18, 16], 0.036))
    tables = [f"[[ellipsoid]]\ncentre = {c}\nsemi-axes = {s}\ndensity = {d}\n" for c, s, d in balls]
    Path("balls.toml").write_text("version = 1\n" + "".join(tables))
    # In this order the first few dozen views show the whole object, and the scan would take minutes.
    np.savetxt("angles.txt", np.arange(6000) * 137.50776 % 360)
    scanner = [
        "--phantom",
        "balls.toml",
        "--radius",
        1,
        "--angles",
        "angles.txt",
        "--detector",
        96,
        "--pixel",
        2,
    ]
    desktop.open(
        "demo", *scanner, *GRID, "--rate", 40, "--window", 3, "-o", "out.mha", "--backend", *engine.split()
    )

    def check_body():
        assert 30 < desktop.pane(2)[173, 244, 0] < 110
        desktop.check_no_marker(2)

    eventually(check_body)
    # An oblique slice through the marker. The large ball is in the pane's left half.
    along = desktop.turn_arm(2, CROSSHAIR[:2], MARKER[:2])
    eventually(lambda: desktop.check_marker(1, at=place_on(1, [MARKER[:2] @ along, MARKER[2]]), left=250))
    desktop.do("key", "o")
    desktop.find_marker()
    desktop.do("key", "ctrl+q")
    messages = desktop.finish()
    assert ("shares the backend's textures" in messages) == (engine != "cpu")
    assert re.search(r"Viewer: drew [\d.]+ frames/s", messages)
    views = int(re.search(rb"partial: (\d+) of 6000 views", Path("out.mha").read_bytes()[:2000])[1])
    assert voxels("out.mha")[15, 18, 25] == pytest.approx(0.01 * views / 6000, rel=0.15)


@pytest.mark.gl
def test_watching_does_not_change_the_volume(desktop, run, backend):
    job = ["demo", "--detector", 48, "--views", 64, "--backend", backend, "--window", 8]
    run(*job, "--headless", "-o", "alone.mha", env=desktop.environment)
    desktop.open(*job, "--rate", 80, "-o", "watched.mha")

    def check_written():
        assert Path("watched.png").exists()

    eventually(check_written)
    desktop.do("key", "ctrl+q")
    assert "partial" not in desktop.finish()
    assert error_over_range(voxels("watched.mha"), voxels("alone.mha")) < 1e-5


def test_with_no_display(run, marker_volume):
    assert "there is no display" in run("view", marker_volume, status=1).stderr
    assert "missing.mha" in run("view", "missing.mha", status=2).stderr
    assert "--rate" in run("demo", "--rate", 0, status=2).stderr
    assert "No window" in run("demo", "--detector", 32, "--views", 20, "--backend", "cpu").stderr
    assert voxels("demo-output/volume.mha").max() > 0.01
