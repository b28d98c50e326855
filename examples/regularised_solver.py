"""A solver of your own: least squares with total variation, from 18 noisy views.

It minimises ½|Ax − y|² + weight·|∇x|₁ over x ≥ 0, by Chambolle and Pock's primal-dual method.
"""

import conestream as cs
import numpy as np


def gradient(x: np.ndarray) -> np.ndarray:
    return np.stack([np.roll(x, -1, axis) - x for axis in range(3)])


def gradient_adjoint(g: np.ndarray) -> np.ndarray:
    return sum(np.roll(g[axis], 1, axis) - g[axis] for axis in range(3))


def solve(A: cs.Projector, y: np.ndarray, weight: float, iterations: int) -> np.ndarray:
    x = ahead = np.zeros(A.volume_shape, np.float32)
    misfit, edges = np.zeros_like(y), gradient(x)
    # Steps from the sums of A's rows and columns need no estimate of its norm. `balance` scales ∇ to match A.
    column_sums = A.adjoint(np.ones_like(y))
    balance = column_sums.mean() / 6
    ray_step = 1 / np.maximum(A.forward(np.ones_like(x)), min(A.spacing))
    voxel_step = 1 / (column_sums + 6 * balance)
    for _ in range(iterations):
        misfit = (misfit + ray_step * (A.forward(ahead) - y)) / (1 + ray_step)
        edges += balance / 2 * gradient(ahead)
        edges /= np.maximum(1, np.linalg.norm(edges, axis=0) / weight)
        updated = np.maximum(x - voxel_step * (A.adjoint(misfit) + gradient_adjoint(edges)), 0)
        x, ahead = updated, 2 * updated - x
    return x


phantom = cs.Phantom("head", radius=60)
geometry = cs.Geometry.circle(sod=400, sdd=600, pixel=3, views=18)
views = phantom.project(geometry, (64, 72), photons=2000, seed=1)

A = cs.Projector(geometry, views.shape[1:], size=64, spacing=2)
regularised = cs.Volume(solve(A, views, weight=0.15, iterations=150), A.spacing, A.origin)
regularised.save("regularised.mha")

truth = phantom.sample(size=64, spacing=2).array
for name, volume in (("FDK", cs.reconstruct(views, geometry, size=64, spacing=2)), ("TV", regularised)):
    print(f"{name}: RMS error {np.sqrt(np.mean((volume.array - truth) ** 2)):.5f}/mm")
