"""The window of a live run: slices from the views, their sliders, series and rolling volumes."""

import json
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from live_support import (
    ANGLES,
    OPTIONS,
    SCANNER,
    VIEWS,
    assert_equals,
    batch,
    live,
    send,
    sender,
    small_scan,
    wait_for,
)
from scans import project, voxels
from viewer_support import PANE_HEIGHT, eventually, place_on

pytest_plugins = "viewer_fixtures"
pytestmark = pytest.mark.gl

VOLUME, FROM_VIEWS = (1112, 212), (1193, 212)  # Beside the labels.
AXIS_ROW, ROLL_ROW, FILTER_ROW, BUTTON_ROW = 241, 268, 295, 322
SLIDER, FIELD = (1082, 1194), 1230
SCALE = (PANE_HEIGHT - 8) / (28 * 3)  # Of live_support's grid.


@contextmanager
def watched(desktop, program, *options, **more):
    with (
        live(program, *options, "--timeout", 600, headless=False, env=desktop.environment, **more) as running,
        sender(running.endpoint) as socket,
    ):
        desktop.process = running.process
        yield running, socket


def send_views(socket, views, numbers):
    for number in numbers:
        send(socket, number, views[number % len(views)])


def grey_at(desktop, offset_mm, scale=SCALE):
    column, row = place_on(2, offset_mm, scale).astype(int)
    return int(desktop.screen()[row, column, 1])


def type_into(desktop, row, value):
    def check_selected(selected):
        field = desktop.screen()[row - 8 : row + 8, FIELD - 28 : FIELD + 28].astype(int)
        assert ((field[..., 1] - field[..., 0] > 40).sum() > 30) == selected

    desktop.do("mousemove", FIELD, row, "click", 1)
    eventually(lambda: check_selected(True))
    desktop.do("type", "--", value)
    eventually(lambda: check_selected(False))
    desktop.do("key", "Return")

    desktop.settle()


def choose_filter(desktop, index):
    desktop.click((1150, FILTER_ROW))
    desktop.click((1150, FILTER_ROW + 27 + 21 * index))


def saved_alignment(other_than=None):
    def read():
        found = Path("live.json").exists() and json.loads(Path("live.json").read_text())["live"]["alignment"]
        return found != other_than and found

    return wait_for(read)


def test_the_sliders_mend_the_saved_volume_during_the_scan_and_after_it(desktop, program, run):
    views = small_scan(axis_column=25.5)

    def check_saved(other_than, axis_column, roll_deg, name):
        used = saved_alignment(other_than)
        assert used == {"axis_column": axis_column, "detector_roll_deg": roll_deg, "filter": name}
        options = ["--axis-column", used["axis_column"], "--detector-roll", used["detector_roll_deg"]]
        assert_equals(batch(run, views, ANGLES, *options, "--filter", name))
        run("reconstruct", "live.spool", "--backend", "cpu", "-o", "spooled.mha")
        assert_equals(voxels("live.mha"), "spooled.mha")
        return used

    with watched(desktop, program, *OPTIONS, "--axis-column", 21.5, "--detector-roll", 1.5) as (
        running,
        socket,
    ):
        send_views(socket, views, range(40))
        desktop.hide_labels()
        wait_for(lambda: desktop.is_lit(VOLUME))
        assert not desktop.is_lit(FROM_VIEWS)
        # The slider reaches 8 columns to either side.
        desktop.drag((np.mean(SLIDER), AXIS_ROW), (np.mean(SLIDER) + 24, AXIS_ROW))
        assert desktop.is_lit(FROM_VIEWS)
        type_into(desktop, ROLL_ROW, "-0.04")
        desktop.do("mousemove", SLIDER[0] + 20, ROLL_ROW)
        desktop.settle()
        desktop.do("click", "--repeat", 2, "--delay", 1, 4)
        desktop.settle()
        choose_filter(desktop, 4)
        send_views(socket, views, range(40, VIEWS))
        first = check_saved(None, pytest.approx(25.5, abs=0.3), pytest.approx(0, abs=1e-9), "hann")
        assert not desktop.is_lit((1090, BUTTON_ROW))

        desktop.click((1040, BUTTON_ROW))  # Reset
        type_into(desktop, AXIS_ROW, "25.5")
        choose_filter(desktop, 1)
        wait_for(lambda: desktop.is_lit((1090, BUTTON_ROW)))
        desktop.click((1170, BUTTON_ROW))
        check_saved(first, 25.5, pytest.approx(1.5), "shepp-logan")
        desktop.do("key", "ctrl+q")
        running.finish()


def test_a_choice_holds_for_the_later_scans_of_a_series(desktop, program, run):
    views = small_scan()
    measured = ANGLES + np.random.default_rng(3).uniform(-1, 1, VIEWS)
    outputs = ("-o", "scan-{n}.mha")
    with watched(desktop, program, *OPTIONS, "--axis-column", 21.5, "--scans", 2, outputs=outputs) as (
        running,
        socket,
    ):
        send_views(socket, views, range(VIEWS))
        running.said("Wrote")
        desktop.hide_labels()
        type_into(desktop, AXIS_ROW, "23.5")
        wait_for(lambda: desktop.is_lit((1090, BUTTON_ROW)))
        desktop.click((1170, BUTTON_ROW))
        running.said(r"(?s)Wrote scan-1.*Wrote scan-1")
        for view, image in enumerate(views):
            send(socket, VIEWS + view, image, angle_deg=measured[view])
        running.said("Wrote scan-2")
        desktop.do("key", "ctrl+q")
        running.wait()
    assert_equals(batch(run, views, ANGLES), "scan-1.mha")
    assert_equals(batch(run, views, measured), "scan-2.mha")
    assert json.loads(Path("scan-2.json").read_text())["live"]["restarts"] == 0


def test_slices_from_the_views_show_what_the_voxels_cannot(desktop, program):
    """Two beads lie 4 mm apart, in voxels of 6 mm."""
    angles = np.arange(90) * 4.0
    beads = np.array([[13.4, 10.8, 3.0], [16.6, 13.2, 3.0]])
    balls = [((0, 0, 0), 30, 0.02)] + [(bead, 1.2, 0.1) for bead in beads]
    views = project(balls, angles, (200, 40), (0.5, 0.5))
    options = [*SCANNER[:4], *"--pixel 0.5 --views 90 --size 12,10,2 --spacing 6 --backend cpu".split()]
    scale, files = (PANE_HEIGHT - 8) / 60, iter(range(1, 1000))

    def profile():
        desktop.click("Save CSV")
        return np.genfromtxt(f"conestream-{next(files):03}.csv", delimiter=",", names=True)

    def check_two_beads(centre, along, pixels_per_mm):
        greys = [grey_at(desktop, (centre + step * along) * pixels_per_mm, 1) for step in (-2, 0, 2)]
        assert greys[0] == greys[2] == 255 and greys[1] < 250

    with watched(desktop, program, *options, "--direct", "always") as (running, socket):
        send_views(socket, views, range(90))
        running.said("Wrote")
        desktop.hide_labels()
        assert desktop.is_lit(FROM_VIEWS)
        middle, along = beads.mean(axis=0)[:2], np.array([0.8, 0.6])
        eventually(lambda: check_two_beads(middle, along, scale))

        desktop.do("key", "l")
        desktop.drag(place_on(2, middle - 8 * along, scale), place_on(2, middle + 8 * along, scale))

        def check_profile(table):
            points = np.stack([table[f"{axis}_mm"] for axis in "xyz"], axis=1)
            distances = np.linalg.norm(points[:, None] - beads, axis=2)
            assert np.allclose(table["value"][distances.argmin(axis=0)], 0.12, atol=0.012)
            assert np.allclose(table["value"][distances.min(axis=1) > 1.9], 0.02, atol=0.012)

        eventually(lambda: check_profile(profile()))

        def check_voxels_blur_them():
            assert not desktop.is_lit(FROM_VIEWS)
            values = profile()["value"]
            assert np.isfinite(values).all() and values.max() < 0.09

        desktop.click(VOLUME)
        eventually(check_voxels_blur_them)
        desktop.do("key", "d")
        eventually(lambda: check_profile(profile()))
        desktop.do("key", "d")
        desktop.click(FROM_VIEWS)

        # The crosshair goes between the voxels, and the arms turn a slice through both beads.
        desktop.do("key", "Delete")
        desktop.click(tuple(place_on(2, middle, scale) + 0.5))
        desktop.turn_arm(2, middle, middle + along, scale)

        def check_oblique():
            found = np.argwhere(desktop.pane(1)[..., 0] == 255)[:, ::-1] + [6.5, 425.5]
            centre = place_on(1, [middle @ along, 3], scale)
            for side in (-1, 1):
                bead = found[side * (found[:, 0] - centre[0]) > 0]
                assert len(bead) > 60 and np.abs(bead.mean(axis=0) - centre - [side * 2 * scale, 0]).max() < 2

        eventually(check_oblique)
        desktop.do("key", "ctrl+q")
        running.finish()


def test_raw_counts_show_what_is_behind_a_thick_object(desktop, program):
    line_integrals = project([((0, 0, 0), 40, 0.06)], ANGLES[:1], (48, 32), (3, 3.5))
    counts = (40000 * np.exp(-line_integrals)).astype(np.uint16)
    with watched(desktop, program, *OPTIONS, "--i0", 40000, "--direct", "never") as (_, socket):
        send_views(socket, counts, range(10))

        def check_greys():
            shown = desktop.screen()[356, 1004 + ((np.arange(48) + 0.5) * 260 / 48).astype(int), 0] / 255
            assert np.abs(shown - line_integrals[0, 16] / line_integrals.max() / 1.1)[8:40].max() < 0.04

        eventually(check_greys)


def scan_with_marker(x_mm, y_mm):
    return project([((0, 0, 0), 40, 0.02), ((x_mm, y_mm, 1.5), 9, 0.03)], ANGLES, (48, 32), (3, 3.5))


def test_the_view_outlasts_the_scans_of_a_series(desktop, program):
    outputs = ("-o", "scan-{n}.mha")
    with watched(desktop, program, *OPTIONS, "--scans", "all", outputs=outputs) as (running, socket):
        send_views(socket, scan_with_marker(20, 10), range(VIEWS))
        running.said("Wrote")
        desktop.hide_labels()
        desktop.do("key", "f", "l")
        desktop.drag(place_on(2, [-30, -30], SCALE), place_on(2, [-10, -35], SCALE))
        desktop.turn_arm(2, [1.5, -1.5], [20, -10], SCALE)

        def check_shown(marker_x_mm):
            """Upside down, with the oblique slice through the first marker."""
            assert grey_at(desktop, [marker_x_mm, -10]) > 200 > grey_at(desktop, [-marker_x_mm, -10]) > 50
            column, row = place_on(1, [np.hypot(20, 10), -1.5], SCALE).astype(int)
            assert (desktop.screen()[row, column, 1] > 200) == (marker_x_mm > 0)
            assert desktop.coloured_pixels() > 100  # The ruler.

        eventually(lambda: check_shown(20))
        for scan, x_mm in enumerate([-20, 20], 1):
            send_views(socket, scan_with_marker(x_mm, 10), range(scan * VIEWS, (scan + 1) * VIEWS))
            eventually(lambda x_mm=x_mm: check_shown(x_mm))
        desktop.do("key", "ctrl+q")
        running.wait()


def test_a_rolling_volume_keeps_its_values_and_follows_the_object(desktop, program):
    with watched(desktop, program, *OPTIONS, "--rolling") as (running, socket):
        send_views(socket, scan_with_marker(20, 10), range(VIEWS + 7))
        desktop.hide_labels()
        desktop.do("key", "l")
        desktop.drag(place_on(2, [-20, 13], SCALE), place_on(2, [20, 13], SCALE))
        files = iter(range(1, 10000))

        def check_ends(expected):
            desktop.click("Save CSV")
            values = np.genfromtxt(f"conestream-{next(files):03}.csv", delimiter=",", names=True)["value"]
            assert np.allclose(values[[0, len(values) // 2, -1]], expected, atol=0.001)

        eventually(lambda: check_ends([0.02, 0.02, 0.05]))
        send_views(socket, scan_with_marker(-20, 10), range(VIEWS + 7, 3 * VIEWS + 20))
        eventually(lambda: check_ends([0.05, 0.02, 0.02]))
        desktop.do("key", "ctrl+q")
        running.finish()
