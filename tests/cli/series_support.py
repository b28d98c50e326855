"""Scans that differ from one to the next, and the ways in which a sender may jumble their boundaries."""

import json
from pathlib import Path

import numpy as np
from live_support import GRID, SCANNER
from scans import BODY, error_over_range, project, voxels

VIEWS = 24
ANGLES = np.arange(VIEWS) * 360 / VIEWS
OPTIONS = [*SCANNER, *GRID, "--views", VIEWS]


def moving_scan(moment, angles=ANGLES):
    """A dense ball lies somewhere else at each moment."""
    ball = ((22 * np.cos(moment), 18 * np.sin(1.3 * moment), 9 * np.sin(0.7 * moment)), 7.0, 0.05)
    return project([BODY, ball], angles, (48, 32), (3, 3.5))


def jumbled(scans, views=VIEWS):
    """(scan, view) in the order of sending. Each boundary loses frames or swaps them, in a way of its own."""
    order = [(scan, view) for scan in range(scans) for view in range(views)]
    lost = set()
    for scan in range(1, scans):
        at = scan * views
        if scan % 2:
            order[at - 2 : at + 2] = [order[at], order[at - 1], order[at + 1], order[at - 2]]
        lost |= [set(), {(scan - 1, views - 1)}, {(scan, 0)}, {(scan - 1, views - 2), (scan, 1)}, set()][
            scan % 5
        ]
    return [frame for frame in order if frame not in lost]


def assert_close(file, expected, tolerance=1e-5):
    error = error_over_range(voxels(file), expected)
    assert error <= tolerance, f"{file} differs from the batch volume by {error:.1e} of its range"
    return error


def report_of(file):
    return json.loads(Path(file).read_text())


def resources_of(process):
    """Resident bytes, open files and threads."""
    status = dict(line.split(":") for line in Path(f"/proc/{process.pid}/status").read_text().splitlines())
    files = len(list(Path(f"/proc/{process.pid}/fd").iterdir()))
    return int(status["VmRSS"].split()[0]) * 1024, files, int(status["Threads"])
