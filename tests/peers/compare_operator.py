"""Times Projector's forward and adjoint against RTK's Joseph pair on the CPU, and compares their results.

Run it with a Python that has itk-rtk. It fails unless each is 20 times as fast as RTK's and the adjoint
takes at most twice the forward's time.
"""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import itk
import numpy as np
from itk import RTK as rtk
from numpy.typing import NDArray

sys.path.insert(0, str(Path(__file__).parents[2] / "build/release/python"))
import conestream as cs  # noqa: E402

SOD_MM, SDD_MM = 1000, 1500
Floats = NDArray[np.float32]


def centred_image(values: Floats, spacing_mm: list[float]) -> itk.Image:
    image = itk.image_from_array(np.ascontiguousarray(values))
    image.SetSpacing(spacing_mm)
    image.SetOrigin([(1 - n) / 2 * step for n, step in zip(values.shape[::-1], spacing_mm, strict=True)])
    return image


def run_rtk(kind: type, empty: itk.Image, given: itk.Image, views: int) -> tuple[float, Floats]:
    geometry = rtk.ThreeDCircularProjectionGeometry.New()
    for angle_deg in np.linspace(0, 360, views, endpoint=False):
        geometry.AddProjection(SOD_MM, SDD_MM, float(angle_deg))
    stage = kind[type(empty), type(given)].New()
    stage.SetGeometry(geometry)
    stage.SetInput(0, empty)
    stage.SetInput(1, given)
    return seconds_of(stage.Update), itk.array_from_image(stage.GetOutput())


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def time_pair(projector: cs.Projector, x: Floats, y: Floats) -> list[float]:
    """Medians of five, taking turns."""
    turns = [
        (seconds_of(lambda: projector.forward(x)), seconds_of(lambda: projector.adjoint(y))) for _ in range(5)
    ]
    return [statistics.median(seconds) for seconds in zip(*turns, strict=True)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=256, help="voxels and pixels a side")
    parser.add_argument("--views", type=int, default=180)
    parser.add_argument("--threads", type=int, default=len(os.sched_getaffinity(0)))
    arguments = parser.parse_args()
    size, views, threads = arguments.size, arguments.views, arguments.threads
    pixel_mm, spacing_mm = 0.7714 * 512 / size, 0.51 * 512 / size

    def projector_for(fineness: int = 1, roll_deg: float = 0) -> cs.Projector:
        beam = dict(sod=SOD_MM, sdd=SDD_MM, views=views)
        geometry = cs.Geometry.circle(**beam, pixel=pixel_mm / fineness, detector_roll=roll_deg)
        return cs.Projector(geometry, [size * fineness] * 2, size=size, spacing=spacing_mm, threads=threads)

    projector = projector_for()
    x = cs.Phantom("head", radius=120).sample(size, spacing_mm).array
    y = projector.forward(x)
    ours = time_pair(projector, x, y)

    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(threads)
    voxel, pixel = [spacing_mm] * 3, [pixel_mm, pixel_mm, 1]
    # RTK's (x, y, z) is the native (y, z, x).
    forward_seconds, their_y = run_rtk(
        rtk.JosephForwardProjectionImageFilter,
        centred_image(0 * y, pixel),
        centred_image(x.transpose(2, 0, 1), voxel),
        views,
    )
    adjoint_seconds, their_x = run_rtk(
        rtk.JosephBackProjectionImageFilter, centred_image(0 * x, voxel), centred_image(y, pixel), views
    )
    inner = (slice(2, -2),) * 3  # RTK's volume ends at its outer voxels' centres.
    pairs = [(y, their_y), (projector.adjoint(y)[inner], their_x.transpose(1, 2, 0)[inner])]
    print(f"{size}³ and {views} views of {size}², on {threads} threads")
    theirs = [forward_seconds, adjoint_seconds]
    for name, own, other, (found, expected) in zip(["forward", "adjoint"], ours, theirs, pairs, strict=True):
        apart = np.linalg.norm(found - expected) / np.linalg.norm(expected)
        print(f"{name}: {own:.2f} s, RTK {other:.1f} s, ratio {other / own:.1f}; {apart:.1e} RMS apart")
    for name, other in {
        "rolled by 0.8°": projector_for(roll_deg=0.8),
        "rolled by 3°": projector_for(roll_deg=3),
        "rolled by 30°": projector_for(roll_deg=30),
        "pixels half the size": projector_for(fineness=2),
    }.items():
        print("{}: forward {:.2f} s, adjoint {:.2f} s".format(name, *time_pair(other, x, other.forward(x))))
    return 0 if min(np.divide(theirs, ours)) >= 20 and ours[1] <= 2 * ours[0] else 1


if __name__ == "__main__":
    sys.exit(main())
