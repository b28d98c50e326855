"""rtk_fdk.py PROJECTIONS VOLUME SOD SDD SIZE SPACING: RTK's FDK on its fast path, about y."""

import sys

import itk
from itk import RTK as rtk


def main(
    projections_file: str, volume_file: str, sod_mm: str, sdd_mm: str, size: str, spacing_mm: str
) -> None:
    projections = itk.imread(projections_file, itk.F)
    views = itk.size(projections)[2]
    geometry = rtk.ThreeDCircularProjectionGeometry.New()
    for view in range(views):
        geometry.AddProjection(float(sod_mm), float(sdd_mm), 360 * view / views)
    image = itk.Image[itk.F, 3]
    empty = rtk.ConstantImageSource[image].New()
    empty.SetSize([int(size)] * 3)
    empty.SetSpacing([float(spacing_mm)] * 3)
    empty.SetOrigin([-(int(size) - 1) / 2 * float(spacing_mm)] * 3)
    fdk = rtk.FDKConeBeamReconstructionFilter[image].New()
    fdk.SetInput(0, empty.GetOutput())
    fdk.SetInput(1, projections)
    fdk.SetGeometry(geometry)
    itk.imwrite(fdk.GetOutput(), volume_file)


if __name__ == "__main__":
    main(*sys.argv[1:])
