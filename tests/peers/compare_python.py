#!/usr/bin/env python3
"""Compares the Python module with itk-rtk in its values, and with the command in its speed.

    python tests/peers/compare_python.py agreement    in a Python that has itk-rtk
    python tests/peers/compare_python.py speed        on an idle machine

Both take the module and the program from --build. The exit status is 1 if a bound is missed.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

# Balls as (centre in mm, radius in mm, density in 1/mm), placed without symmetry.
BALLS = [((3, -4, 2), 70, 0.02), ((30, 12, -18), 16, 0.01), ((-22, -25, 20), 12, -0.008)]
SCANS = {"full circle": (360, 0), "short scan": (-220, 0), "half fan": (360, 90)}


def rtk_scan(arc_deg: float, offset_mm: float) -> tuple[Any, Any, Any, Any]:
    """RTK's exact projections and, on 64³ voxels of 3 mm, its FDK and the truth. Writes geometry.xml."""
    import itk
    from itk import RTK as rtk

    image_type = itk.Image[itk.F, 3]

    def blank(size: list[int], spacing: list[float]) -> Any:
        origin = [-0.5 * (count - 1) * step for count, step in zip(size, spacing, strict=True)]
        source = rtk.ConstantImageSource[image_type].New(Size=size, Spacing=spacing, Origin=origin)
        source.Update()
        return source.GetOutput()

    geometry = rtk.ThreeDCircularProjectionGeometry.New()
    for view in range(120):
        geometry.AddProjection(600, 900, 17 + arc_deg * view / 120, offset_mm, 0)
    writer = rtk.ThreeDCircularProjectionGeometryXMLFileWriter.New()
    writer.SetFilename("geometry.xml")
    writer.SetObject(geometry)
    writer.WriteFile()

    views = blank([96, 72, 120], [3.2, 3.6, 1.0])
    places = np.stack(np.meshgrid(*[3 * (np.arange(64) - 31.5)] * 3, indexing="ij")[::-1], axis=-1)
    truth = np.zeros((64, 64, 64))
    for centre, radius, density in BALLS:
        ball = rtk.RayEllipsoidIntersectionImageFilter[image_type, image_type].New(
            Input=views, Geometry=geometry, Center=centre, Axis=[radius] * 3, Density=density
        )
        ball.Update()
        views = ball.GetOutput()
        views.DisconnectPipeline()
        truth += density * (np.linalg.norm(places - centre, axis=-1) < radius)
    array = itk.array_from_image(views)

    displaced = rtk.DisplacedDetectorImageFilter[image_type].New(Input=views, Geometry=geometry)
    parker = rtk.ParkerShortScanImageFilter[image_type].New(Input=displaced.GetOutput(), Geometry=geometry)
    fdk = rtk.FDKConeBeamReconstructionFilter[image_type].New(Geometry=geometry)
    fdk.SetInput(0, blank([64] * 3, [3.0] * 3))
    fdk.SetInput(1, parker.GetOutput())
    fdk.Update()
    return array, tuple(views.GetOrigin()), itk.array_from_image(fdk.GetOutput()), truth


def agreement() -> bool:
    """RMS error in percent of 0.02/mm, where the truth is above 0 and constant within 5×5×5 voxels."""
    import conestream

    passed = True
    for name, scan in SCANS.items():
        views, origin, theirs, truth = rtk_scan(*scan)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(truth, 2), (5, 5, 5))
        flat = (np.ptp(around, axis=(3, 4, 5)) == 0) & (truth > 0)
        geometry = conestream.Geometry.from_file("geometry.xml", pixel=(3.2, 3.6), origin=origin)
        for backend in ("cpu", "gl-ag"):
            ours = conestream.reconstruct(views, geometry, size=64, spacing=3, backend=backend).array
            differences = (ours - truth, theirs - truth, ours - theirs)
            error, rtk_error, apart = (100 / 0.02 * np.sqrt(np.mean(each[flat] ** 2)) for each in differences)
            print(f"{name} on {backend}: error {error:.3f}%, RTK's {rtk_error:.3f}%, apart {apart:.3f}%")
            passed &= bool(error <= 1.1 * rtk_error and apart <= rtk_error)
    return passed


def speed(program: Path, size: int, repeats: int) -> bool:
    """The call, on an array in memory, against the whole process, with its files in the temporary folder."""
    import conestream

    pixel_mm, voxel_mm = 0.7714 * 512 / size, 0.51 * 512 / size
    scanner = f"--sod 1000 --sdd 1500 --pixel {pixel_mm} --views 360 --quiet".split()
    subprocess.run([program, "simulate", *scanner, "--detector", str(size), "-o", "views.npy"], check=True)
    views = np.load("views.npy")
    geometry = conestream.Geometry.circle(sod=1000, sdd=1500, pixel=pixel_mm)
    options = f"--size {size} --spacing {voxel_mm} --backend cpu -o volume.npy".split()
    command_seconds, call_seconds = [], []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run([program, "reconstruct", "views.npy", *scanner, *options], check=True)
        command_seconds.append(time.perf_counter() - start)
        middle = np.load("volume.npy", mmap_mode="r")[size // 2].copy()
        os.remove("volume.npy")

        start = time.perf_counter()
        volume = conestream.reconstruct(views, geometry, size=size, spacing=voxel_mm, backend="cpu")
        call_seconds.append(time.perf_counter() - start)
        if np.abs(volume.array[size // 2] - middle).max() > 1e-5 * np.ptp(middle):
            sys.exit("The module and the command gave different volumes.")
        del volume
    command, call = statistics.median(command_seconds), statistics.median(call_seconds)
    print(f"360 views of {size}² into {size}³ on cpu, median of {repeats}:")
    print(f"command {command:.2f} s, call {call:.2f} s")
    print(f"The call takes {call / command:.3f} of the command's time; the bound is 1.05.")
    return call <= 1.05 * command


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["agreement", "speed"])
    parser.add_argument("--build", type=Path, default=Path(__file__).resolve().parents[2] / "build/release")
    parser.add_argument("--size", type=int, default=512, help="for speed; the default is the standard job")
    parser.add_argument("--repeats", type=int, default=3, help="for speed")
    arguments = parser.parse_args()
    build = arguments.build.resolve()
    sys.path.insert(0, str(build / "python"))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        passed = (
            agreement()
            if arguments.what == "agreement"
            else speed(build / "conestream", arguments.size, arguments.repeats)
        )
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
