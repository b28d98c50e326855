"""rtk_sart.py PROJECTIONS VOLUME SOD SDD SIZE SPACING THREADS: prints the seconds of one SART iteration."""

import sys
import time

import itk
import numpy as np
from itk import RTK as rtk


def main(
    scan: str, volume: str, sod_mm: float, sdd_mm: float, size: float, spacing_mm: float, threads: float
) -> None:
    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(int(threads))
    projections = itk.imread(scan, itk.F)
    geometry = rtk.ThreeDCircularProjectionGeometry.New()
    for angle in np.linspace(0, 360, itk.size(projections)[2], endpoint=False):
        geometry.AddProjection(sod_mm, sdd_mm, float(angle))
    empty = itk.image_from_array(np.zeros([int(size)] * 3, np.float32))
    empty.SetSpacing([spacing_mm] * 3)
    empty.SetOrigin([(1 - size) / 2 * spacing_mm] * 3)
    # Its defaults, but with non-negativity, which is conestream's default.
    sart = rtk.SARTConeBeamReconstructionFilter[type(empty), type(empty)].New()
    sart.SetGeometry(geometry)
    sart.SetNumberOfIterations(1)
    sart.SetEnforcePositivity(True)
    sart.SetInput(0, empty)
    sart.SetInput(1, projections)
    start = time.perf_counter()
    sart.Update()
    print(time.perf_counter() - start)
    itk.imwrite(sart.GetOutput(), volume)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], *map(float, sys.argv[3:]))
