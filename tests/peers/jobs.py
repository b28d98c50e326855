"""A simulated job in the forms that each tool reads, and the error of a volume against its phantom."""

import subprocess
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray


@dataclass
class Job:
    folder: Path
    detector: int
    size: int
    views: int
    sod_mm: float = 1000
    sdd_mm: float = 1500

    def __post_init__(self) -> None:
        self.name = f"{self.detector}²"
        self.pixel_mm = 0.7714 * 512 / self.detector
        self.spacing_mm = 0.51 * 512 / self.size
        self.projections = self.folder / "scan.mha"
        self.scan_file = self.folder / "scan.toml"
        self.truth = self.folder / "truth.mha"

    def grid_options(self) -> list[str]:
        return ["--size", str(self.size), "--spacing", str(self.spacing_mm)]

    def simulate(self, program: str, name: str, options: list[str]) -> Path:
        scanner = f"--detector {self.detector} --views {self.views}"
        scanner += f" --sod {self.sod_mm} --sdd {self.sdd_mm} --pixel {self.pixel_mm}"
        output = self.folder / f"{name}.mha"
        subprocess.run(
            [program, "simulate", *scanner.split(), "--radius", "120", "-q", "-o", str(output), *options],
            check=True,
        )
        return output.with_suffix(".toml")

    @cached_property
    def interior(self) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
        """Where the phantom is above 0 and constant within two voxels, and its values there."""
        truth = sitk.GetArrayFromImage(sitk.ReadImage(str(self.truth)))
        flat = truth > 0
        for axis in range(3):
            for shift in (-2, -1, 1, 2):
                flat &= truth == np.roll(truth, shift, axis)
        return flat, truth[flat]

    def error_percent(self, values: NDArray[np.float32], tool: str) -> float:
        """RMS in percent of 0.02/mm."""
        if tool == "rtk":
            values = values.transpose(1, 2, 0)  # RTK's (x, y, z) is the native (y, z, x).
        flat, truth = self.interior
        found = values[flat].astype(np.float64)
        if tool == "plastimatch":
            # It writes uncalibrated Hounsfield units; it gets the line that fits best.
            slope, offset = np.polyfit(truth[::97], found[::97], 1)
            found = (found - offset) / slope
        return float(100 * np.sqrt(np.mean((found - truth) ** 2)) / 0.02)


def write_plastimatch_folder(job: Job) -> Path:
    folder = job.folder / "plastimatch"
    folder.mkdir()
    centre = (job.detector - 1) / 2
    for index, view in enumerate(sitk.GetArrayFromImage(sitk.ReadImage(str(job.projections)))):
        angle = 2 * np.pi * index / job.views
        out, side = np.array([np.cos(angle), np.sin(angle), 0]), np.array([-np.sin(angle), np.cos(angle), 0])
        # Its rows run down the axis.
        extrinsic = np.array([[*side, 0], [0, 0, -1, 0], [*-out, job.sod_mm]])
        matrix = np.diag([1 / job.pixel_mm, 1 / job.pixel_mm, 1 / job.sdd_mm]) @ extrinsic
        rows = [[centre, centre], *matrix, [job.sod_mm], [job.sdd_mm], -out]
        (folder / f"view{index:04}.txt").write_text(
            "".join(" ".join(f"{x:.8e}" for x in row) + "\n" for row in rows)
        )
        header = f"Pf\n{job.detector} {job.detector}\n-1\n".encode()
        (folder / f"view{index:04}.pfm").write_bytes(header + view[::-1].tobytes())
    return folder
