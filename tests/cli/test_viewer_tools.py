"""Oblique slices, the ruler and the choice of what is up, in a real window."""

from pathlib import Path

import numpy as np
import pytest
from viewer_support import (
    CROSSHAIR,
    EXTENT,
    MARKER,
    MARKER_RADIUS,
    PANE_HEIGHT,
    PIXELS_PER_MM,
    SPACING,
    eventually,
    place,
    place_in_3d,
    place_on,
)

pytest_plugins = "viewer_fixtures"
pytestmark = pytest.mark.gl

X, Y, Z = np.eye(3)
CENTRE = np.array([-20.0, 7.0, 100.0]) + (EXTENT - SPACING) / 2
PLOT = (563, 279, 944, 397)


def turned(vector, axis, angle):
    return (
        vector * np.cos(angle)
        + np.cross(axis, vector) * np.sin(angle)
        + axis * (axis @ vector) * (1 - np.cos(angle))
    )


def test_turning_the_arms_brings_a_marker_into_oblique_slices(desktop, marker_volume):
    desktop.open("view", marker_volume)
    level = np.append(desktop.turn_arm(2, CROSSHAIR[:2], MARKER[:2]), 0)
    eventually(lambda: desktop.check_marker(1, at=place_on(1, [MARKER @ level, MARKER @ Z])))
    desktop.check_no_marker(2)

    # And again from that slice, so that the first is oblique to all three axes.
    along = desktop.turn_arm(1, [CROSSHAIR @ level, CROSSHAIR @ Z], [MARKER @ level, MARKER @ Z])
    right, up = (turned(side, np.cross(level, Z), np.arctan2(along[1], along[0])) for side in (X, Y))
    at = place_on(2, [MARKER @ right, MARKER @ up])
    eventually(lambda: desktop.check_marker(2, at=at))

    # A click there puts the third plane through the marker.
    desktop.check_no_marker(0)
    desktop.click(tuple(at))
    normal = np.cross(level, Z)
    third_up = np.cross(right, up)
    eventually(lambda: desktop.check_marker(0, at=place_on(0, [-MARKER @ normal, MARKER @ third_up])))
    desktop.click("Straighten")
    for axis in range(3):
        eventually(lambda axis=axis: desktop.check_marker(axis))
    desktop.do("key", "ctrl+q")
    desktop.finish()


def test_the_ruler_measures_a_marker_and_plots_its_profile(desktop, marker_volume):
    desktop.open("view", marker_volume)
    desktop.find_marker()
    along = np.array([0.8, -0.6, 0])

    def check_profile(file, before_mm, after_mm):
        """Of a ruler that begins and ends so far from the marker's centre."""
        desktop.click("Save CSV")
        table = np.genfromtxt(Path(file), delimiter=",", names=True)
        length = before_mm + after_mm
        assert table["distance_mm"][-1] == pytest.approx(length, abs=1.5 / PIXELS_PER_MM)
        points = np.stack([table[f"{axis}_mm"] for axis in "xyz"], axis=1) - CENTRE
        assert np.abs(points[0] - (MARKER - before_mm * along)).max() < 1 / PIXELS_PER_MM
        beyond = np.linalg.norm(points - MARKER, axis=1) - MARKER_RADIUS
        assert np.allclose(table["value"][beyond < -4], 0.04) and np.allclose(
            table["value"][beyond > 4], 0.01
        )
        assert (table["value"] > 0.025).mean() * length == pytest.approx(2 * MARKER_RADIUS, abs=1.2)

        # The curve is in the plot's upper half over the marker.
        upper = desktop.screen()[PLOT[1] : (PLOT[1] + PLOT[3]) // 2, PLOT[0] : PLOT[2]].astype(int)
        columns = np.nonzero(upper[..., 0] - upper[..., 2] > 80)[1]
        edges_mm = np.array([columns.min(), columns.max()]) / (PLOT[2] - PLOT[0]) * length
        assert np.allclose(edges_mm, [before_mm - MARKER_RADIUS, before_mm + MARKER_RADIUS], atol=0.7)

    desktop.click("Ruler")
    desktop.drag(place(2, MARKER - 30 * along), place(2, MARKER + 15 * along))
    check_profile("conestream-001.csv", 30, 15)
    desktop.drag(place(2, MARKER + 15 * along), place(2, MARKER + 25 * along))
    desktop.drag(place(2, MARKER - 30 * along), place(2, MARKER - 14 * along))
    check_profile("conestream-002.csv", 14, 25)
    desktop.check_marker(0)  # The crosshair has not moved.

    assert desktop.coloured_pixels() > 100
    desktop.click("Remove")
    desktop.check_plain()
    desktop.do("key", "l")
    desktop.drag(place(2, MARKER), place(2, -MARKER))
    assert desktop.coloured_pixels() > 100
    desktop.do("key", "Delete")
    eventually(desktop.check_plain)


def test_slices_labels_and_the_3d_view_follow_what_is_up(desktop, marker_volume):
    desktop.open("view", marker_volume)
    desktop.do("key", "m")
    desktop.find_marker()

    def check_standing(*directions):
        """Takes the two level directions and the upright one."""
        marker, extent = np.array(directions) @ MARKER, np.abs(directions) @ EXTENT
        scale = min((489 - 8) / max(extent[:2]), (PANE_HEIGHT - 8) / max(extent[1:]))
        for pane, sides in {2: [0, 1], 1: [0, 2], 0: [1, 2]}.items():
            desktop.check_marker(pane, at=place_on(pane, marker[sides], scale), zoom=scale / PIXELS_PER_MM)
        assert len(found := desktop.bright("3d")) > 1000
        assert np.abs(found.mean(axis=0) - place_in_3d(marker)).max() < 2

    for button, directions in [
        ("x", (Y, Z, X)),
        ("y", (Z, X, Y)),
        ("Flip", (Z, -X, -Y)),
        ("Turn", (X, Z, -Y)),
    ]:
        desktop.click(button)
        eventually(lambda directions=directions: check_standing(*directions))

    # The first pane's label is now y's, in green, and in the pane below y's arrow points down.
    desktop.do("key", "c")
    desktop.settle()
    assert np.argmax(desktop.pane(2)[8:30, 8:80].sum(axis=(0, 1))) == 1
    corner = desktop.pane(1)[-70:, :70].astype(int)
    red, green = (np.nonzero(corner[..., ink] - corner[..., 1 - ink] > 60)[0].mean() for ink in (0, 1))
    assert green > red + 10
    desktop.do("key", "c", "u", "f", "t")
    eventually(lambda: check_standing(Y, X, -Z))

    def check_smooth_outline():
        """The body's upper edges are those of the volume, so a single ray gives all of its grey or none."""
        picture = desktop.pane("3d")[..., 0].astype(int)
        columns = np.nonzero((picture[0] == 0) & (picture.max(axis=0) > 30))[0]
        first = picture[(picture[:, columns] > 0).argmax(axis=0), columns]
        assert (first < 0.8 * np.median(picture[picture > 0])).mean() > 0.5

    desktop.click("z")
    eventually(lambda: check_standing(X, Y, Z))
    eventually(check_smooth_outline)
