"""Volumes open in other tools with a marker where the scan had it."""

import json
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import scans
import SimpleITK as sitk
import tifffile
import tomllib

MARKER = ((21.0, 6.5, -9.0), 6.0, 0.02)
CIRCLE = "--sod 300 --sdd 450 --pixel 2.2,2.6"
OPTIONS = f"{CIRCLE} --size 36,30,22 --spacing 1.5,1.75,2 --origin=-20,-25,-27 --backend cpu"


@pytest.fixture(scope="module")
def reconstruct(run, tmp_path_factory):
    views = scans.project([MARKER], np.arange(60) * 6, (72, 48), (2.2, 2.6))
    stack = scans.save(tmp_path_factory.mktemp("marker") / "views.mha", views)
    return lambda name, *options: run("reconstruct", stack, *OPTIONS.split(), "-o", name, *options)


def with_itk(name):
    """The values [z, y, x], the spacing and the origin."""
    image = sitk.ReadImage(name)
    assert image.GetDirection() == pytest.approx(np.eye(3).ravel())
    values = sitk.GetArrayFromImage(image)
    if name.endswith(("mha", "mhd")):
        header = Path(name).read_bytes().split(b"ElementDataFile")[0].decode()
        fields = dict(line.split(" = ") for line in header.splitlines())
        slope = float(fields.get("ElementToIntensityFunctionSlope", 1))
        values = values * slope + float(fields.get("ElementToIntensityFunctionOffset", 0))
    if name.endswith("nrrd"):
        fields = nrrd.read_header(name)
        values = values * float(fields.get("value_slope", 1)) + float(fields.get("value_intercept", 0))
    return values, image.GetSpacing(), image.GetOrigin()


def with_nibabel(name):
    image = nibabel.load(name)
    assert image.get_qform() == pytest.approx(image.get_sform())
    lps = np.diag([-1, -1, 1, 1]) @ image.affine
    return image.get_fdata().T, np.diag(lps)[:3], lps[:3, 3]


def with_tifffile(name):
    with tifffile.TiffFile(name) as file:
        values, fields = file.asarray(), file.imagej_metadata
        assert fields["unit"] == "mm"
        assert file.series[0].dataoffset is not None, "ImageJ needs the slices back to back"
        assert np.array_equal(file.pages[-1].asarray(), values[-1])
        spacing = np.array([*(1 / np.array(file.pages[0].resolution)), fields["spacing"]])
    if "c1" in fields:
        values = (values.astype(float) + (32768 if values.dtype == "i2" else 0)) * fields["c1"] + fields["c0"]
    return values, spacing, -spacing * [fields[axis + "origin"] for axis in "xyz"]


def with_numpy(name):
    fields = tomllib.loads(Path(name + ".toml").read_text())
    return np.load(name) * float(fields["slope"]) + fields["intercept"], fields["spacing"], fields["origin"]


READERS = {
    "v.mha": [with_itk],
    "v.mhd": [with_itk],
    "v.nrrd": [with_itk],
    "v.nii": [with_itk, with_nibabel],
    "v.nii.gz": [with_itk, with_nibabel],
    "v.tif": [with_tifffile],
    "v.npy": [with_numpy],
}


@pytest.mark.parametrize("kind", ["float32", "int16", "uint16"])
@pytest.mark.parametrize("name", READERS)
def test_the_marker_is_in_its_place(reconstruct, run, name, kind):
    reconstruct(name, "--type", kind)
    info = json.loads(run("info", name, "--json").stdout)
    assert info["type"] == kind
    for read in READERS[name]:
        values, spacing, origin = read(name)
        assert values.shape == (22, 30, 36)
        weights = np.where(values > 0.004, values, 0)
        voxel = (np.indices(values.shape) * weights).sum(axis=(1, 2, 3))[::-1] / weights.sum()
        assert origin + voxel * spacing == pytest.approx(MARKER[0], abs=0.3)
        assert values[9, 18, 27] == pytest.approx(0.02, rel=0.03)
        assert [*info["spacing_mm"], *info["origin_mm"]] == pytest.approx([*spacing, *origin], rel=1e-6)
        assert (info["min"], info["max"]) == pytest.approx((values.min(), values.max()), rel=1e-5)


@pytest.mark.parametrize(("kind", "step"), [("float32", 1e-3), ("int16", 1), ("uint16", 1)])
def test_hounsfield_units(reconstruct, kind, step):
    reconstruct("mu.mha")
    reconstruct("hu.nii", "--water", 0.019, "--type", kind)
    expected = 1000 * (scans.voxels("mu.mha").astype(float) / 0.019 - 1)
    assert np.abs(with_nibabel("hu.nii")[0] - expected).max() < 0.501 * step


def test_sixteen_bits_use_their_range(reconstruct):
    reconstruct("mu.mha")
    reconstruct("whole.nii", "--type", "uint16")
    assert scans.error_over_range(with_nibabel("whole.nii")[0], scans.voxels("mu.mha")) < 0.51 / 65535
