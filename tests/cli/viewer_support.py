"""Drives the real window under an X server of its own, and reads the screen's pixels."""

import os
import struct
import subprocess
import time

import numpy as np
import pytest

# In a window of 1280×800: left, top, right and bottom. Slices' panes go by the axis that they lie across.
PANES = {2: (6, 74, 495, 421), 1: (6, 425, 495, 772), 0: (499, 425, 988, 772), "3d": (499, 74, 988, 421)}
PANE_HEIGHT = 347
BUTTONS = {
    "Ruler": (38, 56),
    "Straighten": (122, 56),
    "x": (229, 56),
    "y": (263, 56),
    "z": (297, 56),
    "Flip": (340, 56),
    "Turn": (394, 56),
    "Save CSV": (856, 259),
    "Remove": (944, 259),
}
AXES = {2: (0, 1), 1: (0, 2), 0: (1, 2)}  # To the right, and up.
SIZE, SPACING = np.array([50, 36, 30]), np.array([2.0, 2.5, 2.25])
EXTENT = SIZE * SPACING
PIXELS_PER_MM = (PANE_HEIGHT - 8) / EXTENT[1]
MARKER, MARKER_RADIUS = np.array([21.0, -13.75, 12.375]), 10.0  # From the volume's centre, on a voxel.
CROSSHAIR = SPACING / 2  # At first.
GRID = ["--size", ",".join(map(str, SIZE)), "--spacing", ",".join(map(str, SPACING))]


def eventually(check):
    """Retries until the assertions hold, since the window draws when it can."""
    deadline = time.monotonic() + 60
    while True:
        try:
            return check()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def place_on(pane, offset_mm, pixels_per_mm=PIXELS_PER_MM):
    """The point that is so far to the right of a pane's centre, and above it."""
    return np.reshape(PANES[pane], (2, 2)).mean(axis=0) + np.multiply(offset_mm, [1, -1]) * pixels_per_mm


def place(axis, offset_mm):
    """Where the axes say that a point is, in the pane across `axis`."""
    return place_on(axis, np.asarray(offset_mm)[list(AXES[axis])])


def place_in_3d(offset_mm):
    azimuth, elevation = 0.95, 0.42
    eye = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    seen = [offset_mm @ right, offset_mm @ np.cross(eye, right)]
    return place_on("3d", seen, PANE_HEIGHT / (0.6 * np.linalg.norm(EXTENT)))


class Desktop:
    def __init__(self, display, framebuffer, program):
        self.environment = {**os.environ, "DISPLAY": display}
        self.framebuffer, self.program, self.process = framebuffer, program, None

    def open(self, *arguments):
        command = [self.program, *map(str, arguments)]
        self.process = subprocess.Popen(command, env=self.environment, stderr=subprocess.PIPE, text=True)
        self.hide_labels()

    def hide_labels(self):
        eventually(self.check_drawn)
        self.do("mousemove", 640, 20, "key", "c")
        eventually(self.check_plain)

    def settle(self):
        """Returns once frames have been drawn since the last input, by showing and hiding the help."""

        def check_help(shown):
            assert self.is_lit((1218, 22)) == shown

        for shown in (True, False):
            self.do("key", "h")
            eventually(lambda shown=shown: check_help(shown))

    def is_lit(self, point):
        """Whether a button is, at a point beside its label."""
        red, green, _ = self.screen()[point[1], point[0]].astype(int)
        return green - red > 40

    def click(self, target):
        self.point_at(BUTTONS.get(target, target))
        self.do("click", 1)
        self.settle()
        self.settle()  # The press, the release and the effect each take a frame.

    def drag(self, start, end):
        self.point_at(start)
        self.do("mousedown", 1)
        self.point_at(end)
        self.settle()
        self.do("mouseup", 1)
        self.settle()

    def turn_arm(self, pane, crosshair_mm, target_mm, pixels_per_mm=PIXELS_PER_MM):
        """Drags the right arm's dot until the arm points at the target, and gives that direction."""
        along = np.subtract(target_mm, crosshair_mm) / np.linalg.norm(np.subtract(target_mm, crosshair_mm))
        centre, reach = place_on(pane, crosshair_mm, pixels_per_mm), 0.35 * PANE_HEIGHT
        self.do("key", "c")
        self.drag(centre + [reach, 0.5], centre + reach * along * [1, -1] + 0.5)
        self.do("key", "c")
        return along

    def check_drawn(self):
        if self.process.poll() is not None:
            pytest.fail(self.process.stderr.read() if self.process.stderr else "The program has ended")
        assert self.coloured_pixels() > 200

    def check_plain(self):
        assert self.coloured_pixels() == 0

    def coloured_pixels(self):
        return (np.ptp(self.pane(2), axis=2) > 40).sum()

    def do(self, *words):
        subprocess.run(["xdotool", *map(str, words)], env=self.environment, check=True, timeout=60)

    def point_at(self, point):
        self.do("mousemove", *np.floor(point).astype(int))

    def screen(self):
        dump = self.framebuffer.read_bytes()
        header = struct.unpack(">25I", dump[:100])
        pixels = np.frombuffer(dump, np.uint8, offset=header[0] + 12 * header[19])
        return pixels.reshape(header[5], -1, 4)[:, : header[4], 2::-1]

    def pane(self, name):
        left, top, right, bottom = PANES[name]
        return self.screen()[top:bottom, left:right]

    def bright(self, name):
        """The places on the screen of a pane's pixels that are brighter than the body."""
        return np.argwhere(self.pane(name).min(axis=2) > 150)[:, ::-1] + PANES[name][:2] + 0.5

    def check_marker(self, axis, at=None, zoom=1, left=0):
        found = self.bright(axis)
        found = found[found[:, 0] > left]
        radius = np.sqrt(len(found) / np.pi) / PIXELS_PER_MM / zoom
        assert radius == pytest.approx(MARKER_RADIUS, abs=1.2)
        expected = place(axis, MARKER) if at is None else at
        assert np.abs(found.mean(axis=0) - expected).max() < SPACING.min() / 4 * PIXELS_PER_MM * zoom

    def check_no_marker(self, axis):
        assert len(self.bright(axis)) == 0

    def find_marker(self):
        """Scrolls the x–y pane up to the marker, then clicks on it, which brings it into the other two."""
        self.point_at(place(2, MARKER))
        self.settle()
        self.do("click", "--repeat", 5, "--delay", 1, 4)
        eventually(lambda: self.check_marker(2))
        self.do("click", 1)
        for axis in (0, 1):
            eventually(lambda axis=axis: self.check_marker(axis))

    def finish(self):
        messages = self.process.communicate(timeout=120)[1]
        assert self.process.returncode == 0, messages
        assert "window has closed" not in messages
        return messages
