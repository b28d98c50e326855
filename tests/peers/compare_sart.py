"""Times one SART iteration of the cpu backend and of RTK on the same job, and checks both volumes."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from jobs import Job
from numpy.typing import NDArray


def run_ours(program: str, job: Job) -> tuple[float, NDArray[np.float32], dict]:
    """The seconds are the whole process's, reading and writing included."""
    volume, report = job.folder / "ours.mha", job.folder / "ours.json"
    options = "--method sart --iterations 1 --extend none --backend cpu -q".split()
    command = [
        program,
        "reconstruct",
        job.scan_file,
        *job.grid_options(),
        *options,
        "-o",
        volume,
        "--report",
        report,
    ]
    start = time.perf_counter()
    subprocess.run(command, check=True)
    seconds = time.perf_counter() - start
    return seconds, sitk.GetArrayFromImage(sitk.ReadImage(str(volume))), json.loads(report.read_text())


def run_rtk(python: str, job: Job, threads: int) -> tuple[float, NDArray[np.float32]]:
    """The seconds are the filter's alone."""
    volume = job.folder / "rtk.mha"
    arguments = [job.projections, volume, job.sod_mm, job.sdd_mm, job.size, job.spacing_mm, threads]
    printed = subprocess.check_output([python, Path(__file__).with_name("rtk_sart.py"), *map(str, arguments)])
    return float(printed.split()[-1]), sitk.GetArrayFromImage(sitk.ReadImage(str(volume)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default=str(Path(__file__).parents[2] / "build/release/conestream"))
    parser.add_argument("--rtk-python", default=sys.executable, help="a Python that has itk-rtk")
    parser.add_argument("--size", type=int, default=256, help="voxels and pixels a side")
    parser.add_argument("--views", type=int, default=160)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        job = Job(Path(folder), arguments.size, arguments.size, arguments.views)
        job.simulate(arguments.program, "scan", [*job.grid_options(), "--truth", str(job.truth)])
        our_seconds, ours, report = run_ours(arguments.program, job)
        their_seconds, theirs = run_rtk(arguments.rtk_python, job, report["threads"])
        our_error, their_error = job.error_percent(ours, "conestream"), job.error_percent(theirs, "rtk")
    ratio = their_seconds / our_seconds
    print(f"{job.size}³ from {job.views} views of {job.name}, on {report['renderer']}")
    print(f"conestream {our_seconds:8.2f} s  error {our_error:.2f}%")
    print(f"RTK        {their_seconds:8.2f} s  error {their_error:.2f}%")
    print(
        f"ratio      {ratio:8.1f}    (conestream's iteration alone: {report['iteration_seconds'][0]:.2f} s)"
    )
    return 0 if ratio >= 5 and our_error <= their_error else 1


if __name__ == "__main__":
    sys.exit(main())
