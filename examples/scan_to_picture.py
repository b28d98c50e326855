"""Reconstructs a scanner's folder and draws its three central planes: scan_to_picture.py SCAN PICTURE.png"""

import sys

import conestream as cs
import matplotlib.pyplot as plt
import numpy as np

scan = cs.open_scan(sys.argv[1])
print(scan)
# Voxels that are coarser than the pixels use all of the dose only with `antialias`.
volume = scan.reconstruct(size=min(scan.projections.shape[2], 256), antialias=True, progress=True)

# Each plane by the axes that run across it and up it. A fan beam has only the first.
z, y, x = (side // 2 for side in volume.array.shape)
planes = {(0, 1): volume.array[z], (0, 2): volume.array[:, y], (1, 2): volume.array[:, :, x]}
planes = {axes: values for axes, values in planes.items() if min(values.shape) > 1}
white = max(np.percentile(values, 99.8) for values in planes.values())
low_mm = np.array(volume.origin) - np.array(volume.spacing) / 2
high_mm = low_mm + np.array(volume.spacing) * volume.array.shape[::-1]

figure = plt.figure(figsize=(5 * len(planes), 4.5), layout="constrained")
for number, ((across, up), values) in enumerate(planes.items(), 1):
    panel = figure.add_subplot(1, len(planes), number)
    panel.set(xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)")
    extent = (low_mm[across], high_mm[across], low_mm[up], high_mm[up])
    image = panel.imshow(values, "gray", vmin=0, vmax=white, origin="lower", extent=extent)
figure.colorbar(image, label="attenuation (1/mm)")
figure.savefig(sys.argv[2])
