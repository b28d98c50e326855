"""Scans of the markers in many layouts. Each function writes one, and gives its path and its options."""

from pathlib import Path

import format_samples
import h5py
import nrrd
import numpy as np
import radiotherapy_folders
import test_curved
import test_dicom_in
import test_scanners
import vendor_samples
from marker_scans import X, Y, Z, panel, turning
from scans import MARKERS, project, save
from test_lab_formats import ANGLES, MATRICES, NATIVE, write_tiffs

CIRCLE = {"sod": 300, "sdd": 450, "pixel": 2.2}
GAIN = np.random.default_rng(2).uniform(8000, 12000, (48, 72))


def flexray():
    """Upside down, with two flats and a dark."""
    views = {name: 500 + GAIN * view / 9000 for name, view in test_scanners.flexray_views(61).items()}
    fields = {"di000000.tif": 500 + 0 * GAIN, "io000000.tif": 400 + GAIN, "io000001.tif": 600 + GAIN}
    test_scanners.write_folder(views | test_scanners.flexray_settings(61) | fields)
    return "scan", {}


def nikon():
    """Air's level in place of a flat, an axis off the central ray, and a setting that draws a warning."""
    settings = format_samples.NIKON + "ObjectOffsetX=9\nScattering=0.1\n"
    test_scanners.write_folder(test_scanners.nikon_views(60, 9) | {"part.xtekct": settings})
    return "scan", {}


def phoenix():
    """The axis and the sense of rotation are left to be found."""
    views = project(MARKERS, np.arange(61) * -6.0, (72, 48), (2.2, 2.2), axis_column=38.25)
    write_tiffs("scan/part{:05}.tif", views[:, ::-1])
    Path("scan/part.pca").write_text(vendor_samples.PHOENIX)
    return "scan", {}


def stacked_skyscan():
    whole = format_samples.SKYSCAN.replace("Postalignment=2.50", "")
    for part, (height, alignment) in enumerate([(9, 2.5), (-9, -1.0)]):
        pixels = panel(-150 * X + alignment * 2.2 * Y - 3.5 * 2.2 * Z, 2.2 * Y, -2.2 * Z) + height * Z
        write_tiffs(f"scan/bone~0{part}{{:08}}.tif", turning(ANGLES, 300 * X + height * Z, pixels), 0)
        stage = f"Number of connected scans=2\nScanning position={50 - height} mm\n[Reconstruction]"
        text = whole.replace("~00", f"~0{part}").replace("[Reconstruction]", stage)
        Path(f"scan/bone~0{part}.log").write_text(text)
        whole += f"Sub-scan post alignment [{part}]={alignment}\n"
    Path("scan/bone.log").write_text(whole)
    return "scan", {}


def elekta():
    """Inverted and cropped, from a panel that moves."""
    radiotherapy_folders.write_elekta("scan")
    return "scan", {}


def truebeam_with_an_axis_to_find():
    """Each frame is scaled to one dose, and has an offset of its own."""
    radiotherapy_folders.write_truebeam("scan", air=True)
    return "scan", {"axis_column": "auto"}


def rescaled_dicom():
    """Counts that are floats, with no flat."""
    dataset = test_dicom_in.rotational(test_dicom_in.COUNTS / 2 - 1000, RescaleSlope=2, RescaleIntercept=2000)
    return test_dicom_in.save(dataset, "a.dcm"), {}


def data_exchange():
    views = project(MARKERS, ANGLES / 2, (72, 48), (1.4, 1.4), None, axis_column=37.25)
    with h5py.File("a.h5", "w") as file:
        file["exchange/data"] = np.float32(GAIN * np.exp(-views) + 500)
        file["exchange/data_white"] = np.float32([GAIN + 500])
        file["exchange/data_dark"] = np.float32([0 * GAIN + 500])
        file["exchange/theta"] = ANGLES / 2
    return "a.h5", {"parallel": True, "pixel": 1.4, "axis_column": "auto", "flip": "none"}


def sideways_scan_file():
    np.save("a.npy", np.uint16(GAIN * np.exp(-NATIVE))[:, :, ::-1].transpose(0, 2, 1))
    np.save("air.npy", GAIN[None, :, ::-1].transpose(0, 2, 1))
    keys = 'transpose = true\nflip = "columns"\ncrop = [3, 70, 2, 47]\nflat = "air.npy"\noutput = "its.mha"\n'
    Path("a.toml").write_text('version = 1\ninput = "a.npy"\nsod = 300\nsdd = 450\npixel = 2.2\n' + keys)
    return "a.toml", {}


def sideways_and_calibrated():
    views = project(MARKERS, -ANGLES, (72, 48), (2.2, 2.2), axis_column=38.25)
    return save("a.mha", views.transpose(0, 2, 1)), CIRCLE | {"calibrate": True}


def curved():
    arc = {"sod": 60, "sdd": 110, "pixel": "1.5,2", "axis_column": 50.25, "detector_radius": 110}
    return save("a.mha", test_curved.arc_views(110)), arc


def curved_with_matrices():
    Path("scan").mkdir()
    for number, (view, matrix) in enumerate(zip(NATIVE, MATRICES, strict=True)):
        text = "[" + "; ".join(" ".join(map(str, row)) for row in matrix) + "]"
        nrrd.write(f"scan/proj{number}.nrrd", view, {"Projection Matrix": text}, index_order="C")
    return "scan/proj*.nrrd", {"detector_radius": 450, "pixel": 2.2}


def whole_line_integrals():
    np.save("a.npy", np.int16(100 * NATIVE))
    return "a.npy", CIRCLE | {"values": "line-integrals"}


def flags(options):
    return [
        f"--{name.replace('_', '-')}" + f"={value}" * (value is not True) for name, value in options.items()
    ]
