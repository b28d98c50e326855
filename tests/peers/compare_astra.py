"""Checks Geometry.from_astra against ASTRA itself, with no GPU. Needs astra-toolbox and the module."""

import astra
import conestream as cs
import numpy as np

ANGLES = np.linspace(0, 2 * np.pi, 90, endpoint=False) + 0.2


def relative_error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def compare_with_cpu_projector(proj_geom, projector):
    vol_geom = astra.create_vol_geom(90, 120, -40, 56, -40, 32)
    y, x = np.mgrid[:90, :120]
    image = np.exp(-((x - 40) ** 2 + (y - 55) ** 2) / 90) + np.exp(-((x - 75) ** 2 + (y - 30) ** 2) / 50) / 2
    _, sinogram = astra.create_sino(0.02 * image, astra.create_projector(projector, proj_geom, vol_geom))
    geometry = cs.Geometry.from_astra(proj_geom, vol_geom)
    volume = cs.reconstruct(sinogram[:, None], geometry, backend="cpu", **geometry.grid)
    blobs = cs.Volume(0.02 * image[None], volume.spacing, volume.origin)
    views = cs.project(blobs, geometry, (1, sinogram.shape[1]), backend="cpu")
    errors = relative_error(views[:, 0], sinogram), relative_error(volume.array, blobs.array)
    print(f"{proj_geom['type']}: projections differ by {errors[0]:.2%}, and the image by {errors[1]:.2%}")
    assert errors[0] < 0.01 and errors[1] < 0.05


def compare_with_vectors(proj_geom):
    ours, theirs = cs.Geometry.from_astra(proj_geom)._vectors, astra.geom_2vec(proj_geom)["Vectors"]
    print(f"{proj_geom['type']}: vectors differ by {np.abs(ours - theirs).max():.1g} mm")
    assert np.allclose(ours, theirs, rtol=0, atol=1e-9)


if __name__ == "__main__":
    for circle, name in [
        (astra.create_proj_geom("parallel", 1.1, 160, ANGLES), "strip"),
        (astra.create_proj_geom("fanflat", 1.5, 180, ANGLES, 300, 150), "line_fanflat"),
    ]:
        compare_with_cpu_projector(circle, name)
        compare_with_cpu_projector(astra.geom_postalignment(circle, 3.3), name)
    compare_with_vectors(astra.create_proj_geom("cone", 1.1, 1.3, 20, 30, ANGLES, 300, 150))
    compare_with_vectors(astra.create_proj_geom("parallel3d", 1.1, 1.3, 20, 30, ANGLES))
