"""Against RTK's results and a publisher's reconstruction."""

import numpy as np
import pytest
from scans import conformance_error, coordinates, voxels

CONFORMANCE = ["full-circle", "clockwise", "short-scan", "half-fan", "uneven-angles", "wobbling-gantry", "parallel"]


@pytest.mark.parametrize("name", CONFORMANCE)
def test_conformance_scan_is_as_accurate_as_rtk(run, data, backend, name):
    scan = data / "conformance" / name
    options = f"--size 64 --spacing 3 --backend {backend} -o v.mha".split()
    run("reconstruct", scan / "projections.mha", "-g", scan / "geometry.xml", *options)
    truth = voxels(data / "conformance/truth.mha")
    ours, theirs = conformance_error(voxels("v.mha"), truth), conformance_error(voxels(scan / "rtk.mha"), truth)
    print(f"{name} on {backend}: {ours:.3f}%, RTK {theirs:.3f}%")
    assert ours <= 1.1 * theirs
    assert np.allclose(coordinates("v.mha"), coordinates(scan / "rtk.mha"))


def test_skull_matches_rtk(run, data, backend):
    skull = data / "scans/skull"
    options = f"--pixel 1.552 --i0 42415 --size 128 --spacing 2 --backend {backend} -o v.mha".split()
    run("reconstruct", skull / "projections", "-g", skull / "geometry.xml", *options)
    x, y, z = coordinates("v.mha")
    inside = (np.hypot(x, z) <= 120) & (np.abs(y) <= 80)
    ours, theirs = voxels("v.mha")[inside], voxels(skull / "rtk.mha")[inside]
    share = np.sqrt(np.mean((ours - theirs) ** 2) / np.mean(theirs**2))
    print(f"skull on {backend}: {100 * share:.4f}% RMS")
    assert share <= 0.02


def test_disc_matches_its_reference(run, data, backend):
    disc = data / "scans/disc"
    geometry = "--sod 410.66 --sdd 553.74 --pixel 0.2 --arc 360.5".split()
    options = f"--size 512,512,1 --spacing 0.1483223 --backend {backend} -o v.mha".split()
    run("reconstruct", disc / "projections.mha", *geometry, *options)
    x, y, _ = coordinates("v.mha")
    inside = np.hypot(x, y) <= 37
    ours, theirs = voxels("v.mha")[inside], voxels(disc / "reference.mha").reshape(inside.shape)[inside]
    correlation = np.corrcoef(ours, theirs)[0, 1]
    print(f"disc on {backend}: correlation {correlation:.5f}, mean ratio {ours.mean() / theirs.mean():.5f}")
    assert correlation >= 0.999
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.01)
