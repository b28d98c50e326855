"""What a release has written or accepted keeps working. Add to these cases; never change one."""

import json
import os
import re
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from scans import BODY, MARKERS, error_over_range, project, save, voxels

ANGLES_DEG = np.arange(0, 360, 15)
COLUMNS, ROWS, PIXEL_MM, SOD_MM, SDD_MM = 40, 28, 4, 300, 450
GRID = ["--size", "20,18,12", "--spacing", "4"]
OPTIONS = (Path(__file__).parent / "released_options.txt").read_text().splitlines()


def matrix(angle_deg):
    cosine, sine = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    depth = np.array([-cosine, -sine, 0, SOD_MM])
    across, up = SDD_MM / PIXEL_MM * np.array([[-sine, cosine, 0, 0], [0, 0, 1, 0]])
    return np.array([across + (COLUMNS - 1) / 2 * depth, up + (ROWS - 1) / 2 * depth, depth])


@pytest.fixture
def views():
    return project([BODY, *MARKERS], ANGLES_DEG, (COLUMNS, ROWS), (PIXEL_MM, PIXEL_MM), SOD_MM, SDD_MM)


@pytest.fixture
def expected(run, views):
    circle = ["--sod", SOD_MM, "--sdd", SDD_MM, "--pixel", PIXEL_MM]
    run("reconstruct", save("views.mha", views), *circle, *GRID, "--backend", "cpu", "-o", "expected.mha")
    return voxels("expected.mha")


@pytest.mark.parametrize("line", OPTIONS, ids=lambda line: line.split()[0])
def test_options_stay(run, line):
    command, *options = line.split()
    assert set(options) <= set(re.findall(r"--[-\w]+", run(command, "--help").stdout))


def test_spool_version_1(run, views, expected):
    def record(kind, number, pixels, pose=(0,) * 12):
        rows, columns = pixels.shape
        header = struct.pack("<IiiiI8s12d", kind, number, columns, rows, 0, pixels.dtype.name.encode(), *pose)
        return struct.pack("<I", zlib.crc32(header)) + header + pixels.tobytes()

    options = np.frombuffer(b"\0".join([b"size", b"20,18,12", b"spacing", b"4", b""]), np.uint8)[None]
    records = [
        record(2, 0, np.full((ROWS, COLUMNS), 100, np.uint16)),
        record(1, 0, np.full((ROWS, COLUMNS), 50100, np.uint16)),
        record(3, len(views), options),
    ]
    for number in np.random.default_rng(1).permutation(len(views)):
        counts = 100 + 50000 * np.exp(-views[number])
        records.append(record(0, number, counts, matrix(ANGLES_DEG[number]).flat))
    Path("scan.spool").write_bytes(b"conestream spool 1\n" + b"".join(records))
    run("reconstruct", "scan.spool", "--backend", "cpu", "-o", "volume.mha")
    assert error_over_range(voxels("volume.mha"), expected) < 1e-4


def test_scan_file_and_matrix_list_version_1(run, expected):
    title = "conestream matrices, version 1: 3x4 for each view, from world millimetres to (column, row)"
    np.savetxt("matrices.txt", np.vstack([matrix(angle) for angle in ANGLES_DEG]), header=title)
    Path("scan.toml").write_text(
        'version = 1\ninput = "views.mha"\ngeometry = "matrices.txt"\nsize = [20, 18, 12]\nspacing = 4\n'
    )
    run("reconstruct", "scan.toml", "--backend", "cpu", "-o", "volume.mha")
    assert error_over_range(voxels("volume.mha"), expected) < 1e-4


def test_tuning_profile_version_1(run):
    bench = ["bench", "--size", 16, "--detector", 16, "--views", 8, "--backend", "cpu", "--json"]
    device = json.loads(run(*bench).stdout)["renderer"]
    job = {"backend": "cpu", "device": device, "voxels": 4096, "view_pixels": 256, "window": 3, "pack": 1}
    profile = Path(os.environ["XDG_CACHE_HOME"], "conestream/tuning.json")
    profile.parent.mkdir()
    profile.write_text(json.dumps({"version": 1, "jobs": [job]}))
    assert json.loads(run(*bench).stdout)["window"] == 3
