"""A small network trained through the operator, on random balls seen in 12 noisy views.

One convolution cleans the views, FDK reconstructs them, and a second step mends the volume from its own
misfit. The gradient reaches the first convolution only through FDK, projection and backprojection.
"""

import conestream as cs
import conestream.torch as ct
import torch
from torch import nn

A = cs.Projector(cs.Geometry.circle(sod=100, sdd=150, pixel=1.5, views=12), (24, 32), size=20, spacing=1)


def random_scans(count: int) -> tuple[torch.Tensor, torch.Tensor]:
    """Volumes and their views, each with one channel."""
    places = torch.cartesian_prod(*[torch.arange(20.0)] * 3)
    inside = torch.cdist(5 + 9 * torch.rand(count, 3, 3), places[None]) < 2 + 3 * torch.rand(count, 3, 1)
    volumes = (inside * torch.rand(count, 3, 1)).sum(1).reshape(count, 1, *A.volume_shape)
    views = ct.project(A, volumes)
    return volumes, views + 0.5 * torch.randn_like(views)


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.clean = nn.Conv3d(1, 1, (1, 3, 3), padding="same", bias=False)
        nn.init.dirac_(self.clean.weight)
        self.mend = nn.Sequential(nn.Conv3d(2, 6, 3, padding=1), nn.ReLU(), nn.Conv3d(6, 1, 1))

    def forward(self, views: torch.Tensor) -> torch.Tensor:
        volumes = ct.fdk(A, self.clean(views))
        misfit = ct.backproject(A, ct.project(A, volumes) - views) / 200
        return volumes + self.mend(torch.cat([volumes, misfit], dim=1))


torch.manual_seed(0)
network = Network()
optimiser = torch.optim.Adam(network.parameters(), lr=0.02)
for _ in range(80):
    truth, views = random_scans(2)
    optimiser.zero_grad()
    nn.functional.mse_loss(network(views), truth).backward()
    optimiser.step()

with torch.no_grad():
    truth, views = random_scans(8)
    for name, volumes in (("FDK", ct.fdk(A, views)), ("network", network(views))):
        print(f"{name}: RMS error {nn.functional.mse_loss(volumes, truth).sqrt():.4f}")
