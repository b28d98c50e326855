"""A watched folder gives the batch volume of the files that came, however they were written."""

import io
import os
import tarfile
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from live_support import (
    ANGLES,
    GRID,
    OPTIONS,
    SCANNER,
    VIEWS,
    assert_equals,
    batch,
    live,
    small_scan,
    wait_for,
)
from scans import save, voxels

SCAN = small_scan()


def tiff(image, **options):
    content = io.BytesIO()
    tifffile.imwrite(content, image, **options)
    return content.getvalue()


@pytest.fixture
def folder():
    Path("scan").mkdir()
    return Path("scan")


@pytest.mark.parametrize(
    "name",
    [
        lambda n: f"p{n + 1}",
        lambda n: f"s2_{n * 5:04}",
        lambda n: f"at_{n * 1.5}",
        lambda n: f"t{17000 + n * n}",
    ],
)
def test_names_give_the_order_whatever_the_order_of_arrival(program, run, folder, name):
    order = np.random.default_rng(5).permutation(VIEWS)
    (folder / "overview.tif").write_bytes(tiff(SCAN[0, 3:]))
    for view in order[:10]:
        (folder / f"{name(view)}.tif").write_bytes(tiff(SCAN[view]))
    with live(program, *OPTIONS, "--watch", folder, "--settle", 0.01) as running:
        running.said("Input")
        for view in order[10:]:
            (folder / f"{name(view)}.tif").write_bytes(tiff(SCAN[view]))
            time.sleep(0.002)
        assert running.finish()["ending"] == "complete"
    assert_equals(batch(run, SCAN, ANGLES))


def test_files_written_in_slow_pieces(program, run, folder):
    contents = [tiff(image, compression="zlib" if view % 2 else None) for view, image in enumerate(SCAN)]
    with live(program, *OPTIONS, "--watch", folder, "--settle", 0.02) as running:
        files = [open(folder / f"p{view}.tif", "wb", buffering=0) for view in range(VIEWS)]  # noqa: SIM115
        files[0].truncate(len(contents[0]))
        for piece in range(4):
            for file, content in zip(files, contents, strict=True):
                file.write(content[len(content) * piece // 4 : len(content) * (piece + 1) // 4])
            time.sleep(0.15)
        for file in files:
            file.close()
        assert running.finish()["ending"] == "complete"
    assert_equals(batch(run, SCAN, ANGLES))


def test_missing_damaged_wrong_and_rewritten_files(program, run, folder):
    contents = {view: tiff(image) for view, image in enumerate(SCAN) if view != 8}
    contents |= {0: tiff(SCAN[0, 1:]), 20: contents[20][:-50], 30: tiff(SCAN[31]), 77: contents[1]}
    for view, content in contents.items():
        (folder / f"p{view:03}.tif").write_bytes(content)
    with live(program, *OPTIONS, "--watch", folder, "--timeout", 1.5) as running:
        running.said("Input")
        (folder / "p030.tif").write_bytes(tiff(SCAN[30]))
        report = running.finish()
    assert (report["ending"], report["missing_views"]) == ("time_out", [0, 8, 20])
    assert [report[key] for key in ("wrong_size", "unreadable", "repeated", "unplanned")] == [1, 1, 1, 1]
    kept = np.setdiff1d(range(VIEWS), [0, 8, 20])
    assert_equals(batch(run, SCAN[kept], ANGLES[kept]))


def test_flats_taken_during_the_scan_and_a_preview_in_the_folder(program, run, folder):
    counts = (30000 * np.exp(-SCAN)).astype(np.uint16)
    (folder / "flat_0.tif").write_bytes(tiff(np.full_like(counts[0], 29000)))
    with live(program, *OPTIONS, "--watch", folder, "--preview", folder / "p0.png") as running:
        for view, image in enumerate(counts):
            if view == 40:
                wait_for((folder / "p0.png").exists)
                (folder / "flat_1.tif").write_bytes(tiff(np.full_like(image, 31000)))
            (folder / f"p{view}.tif").write_bytes(tiff(image))
        running.finish()
    assert_equals(batch(run, counts, ANGLES, "--i0", 30000))


def test_a_glob_selects_stacks_of_several_views(program, run, folder):
    for part in range(3):
        save(folder / f"flat_bone_{part}.mha", SCAN[20 * part : 20 * part + 20])
        save(folder / f"other_{part}.mha", SCAN[:20])
    with live(program, *OPTIONS, "--watch", "scan/flat_bone_*.mha") as running:
        running.finish()
    assert_equals(batch(run, SCAN, ANGLES))


def test_replay_brings_the_geometry_along(program, run):
    angles = ANGLES[::-1] + np.sin(ANGLES)
    counts = (30000 * np.exp(-small_scan(angles))).astype(np.uint16)
    flat = save("f.mha", np.full_like(counts[:2], 30000))
    expected = batch(run, counts, angles, "--flat", flat, "--start", 20)
    arguments = [
        "views.mha",
        *SCANNER,
        "--angles",
        "batch.txt",
        "--start",
        20,
        "--flat",
        flat,
        "--to",
        "new/scan",
    ]
    with live(program, *GRID, "--watch", "new/scan") as running:
        run("replay", *arguments, "--rate", 500)
        running.finish()
    assert_equals(expected)
    assert "already holds" in run("replay", *arguments, status=2).stderr


def test_a_scanners_settings_are_read_midway_through_its_scan(program, run, data, folder):
    with tarfile.open(data / "scans/oatbran.tar.xz") as archive:
        files = {
            Path(member.name).name: archive.extractfile(member).read()
            for member in archive
            if member.isfile()
        }
    later = [
        name
        for name in files
        if name.startswith("scan_") and name > "scan_001000" or name.startswith("io000001")
    ]
    for name in files.keys() - set(later):
        (folder / name).write_bytes(files[name])
    options = "--size 64 --bin 4 --backend cpu".split()
    with live(program, *options, "--watch", folder) as running:
        running.said("Input: 3601 views")
        for name in sorted(later):
            (folder / name).write_bytes(files[name])
        running.finish()
    assert "conestream-" not in running.messages()
    run("reconstruct", folder, *options, "-o", "batch.mha")
    assert_equals(voxels("batch.mha"))


def test_only_files_that_were_written_late_count_as_out_of_order(program, folder):
    def put(view, written):
        Path("next.tif").write_bytes(tiff(SCAN[view]))
        os.utime("next.tif", (written, written))
        Path("next.tif").rename(folder / f"p{view}.tif")

    for view in set(range(VIEWS)) - {20, 30}:
        put(view, 1000 + view)
    with live(program, *OPTIONS, "--watch", folder, "--settle", 0.01, "--preview", "now.png") as running:
        wait_for(Path("now.png").exists)
        put(20, 1020)  # Only seen late.
        put(30, 2000)
        assert running.finish()["reordered"] == 1
