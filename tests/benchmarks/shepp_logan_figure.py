"""shepp_logan_figure.py PROGRAM PICTURE: draws the figure of docs/accuracy.md. Needs matplotlib."""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

GRID = "--size 400,400,1 --spacing 0.5 --origin -100,-100,-25"


def main(program: str, picture: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for command in [
            f"simulate --phantom shepp-logan --radius 100 --detector 512 {GRID} --truth truth.npy -o p.mha",
            f"reconstruct p.toml {GRID} --filter shepp-logan --backend gl-ag -o gl-ag.npy",
            f"reconstruct p.toml {GRID} --filter shepp-logan --backend cpu -o cpu.npy",
        ]:
            subprocess.run([Path(program).resolve(), *command.split()], cwd=folder, check=True)
        planes = {name: np.load(f"{folder}/{name}.npy")[0] for name in ["truth", "gl-ag", "cpu"]}

    figure, (image, profile) = plt.subplots(
        1, 2, figsize=(10, 4), width_ratios=[1, 1.5], layout="constrained"
    )
    image.imshow(planes["gl-ag"], cmap="gray", vmin=1, vmax=1.04, origin="lower", extent=(-100.25, 99.75) * 2)
    image.set(title="gl-ag at z = −25 mm, window [1.0, 1.04]", xlabel="x (mm)", ylabel="y (mm)")
    for name, style in [("truth", "k--"), ("gl-ag", "C0-"), ("cpu", "C1.")]:
        profile.plot(np.arange(160, 241) / 2 - 100, planes[name][70, 160:241], style, label=name)
    profile.set(
        title="Across the three tumours, y = −65 mm", xlabel="x (mm)", ylabel="density", ylim=(1, 1.04)
    )
    profile.legend()
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
