"""Times conestream and its peers on the same simulated jobs, as whole processes, and checks their volumes."""

import argparse
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from jobs import Job, write_plastimatch_folder

HERE = Path(__file__).resolve().parent


@dataclass
class Contender:
    name: str
    job: Job
    command: list[str]
    peer: bool = False
    seconds: list[float] = field(default_factory=list)
    peak_mib: float = 0
    error_percent: float = float("nan")


def our_contenders(program: str, job: Job, standard: bool, volume: Path) -> list[Contender]:
    variants = {"cpu": ""}
    if standard:
        variants |= {
            "cpu --kill fov": "--kill fov",
            "cpu --simd avx2": "--simd avx2",
            "cpu --threads 1": "--threads 1",
            "cpu --memory 200M": "--memory 200M",
        }

    def command(scan: Path, options: str) -> list[str]:
        return [
            program,
            "reconstruct",
            str(scan),
            *job.grid_options(),
            "--backend",
            "cpu",
            "-q",
            "-o",
            str(volume),
            *options.split(),
        ]

    contenders = [Contender(name, job, command(job.scan_file, options)) for name, options in variants.items()]
    if standard:
        tilted = job.simulate(program, "tilted", ["--detector-roll", "1", "--wobble", "1"])
        contenders.append(Contender("cpu, tilt and wobble", job, command(tilted, "")))
    return contenders


def peer_contender(name: str, job: Job, volume: Path, rtk_python: str) -> Contender:
    if name == "rtk":
        numbers = [job.sod_mm, job.sdd_mm, job.size, job.spacing_mm]
        return Contender(
            name,
            job,
            [rtk_python, str(HERE / "rtk_fdk.py"), str(job.projections), str(volume), *map(str, numbers)],
            True,
        )
    sizes, extents = " ".join([str(job.size)] * 3), " ".join([str(job.size * job.spacing_mm)] * 3)
    folder = write_plastimatch_folder(job)
    return Contender(
        name,
        job,
        ["plastimatch", "fdk", "-I", str(folder), "-O", str(volume), "-r", sizes, "-z", extents],
        True,
    )


def measure(contender: Contender, volume: Path, prefix: list[str]) -> None:
    volume.unlink(missing_ok=True)
    usage = volume.with_name("usage.txt")
    # Timed inside the prefix, which may wait for a quiet machine.
    timed = [shutil.which("time") or "time", "-o", str(usage), "-f", "%e %M", *contender.command]
    subprocess.run([*prefix, *timed], check=True, stdout=subprocess.DEVNULL)
    seconds, peak_kib = usage.read_text().split()
    contender.seconds.append(float(seconds))
    contender.peak_mib = max(contender.peak_mib, int(peak_kib) / 1024)
    if len(contender.seconds) == 1:
        values = sitk.GetArrayFromImage(sitk.ReadImage(str(volume)))
        contender.error_percent = contender.job.error_percent(values, contender.name)
    print(
        f"  {time.strftime('%H:%M')} {contender.job.name}, {contender.name}: {seconds} s",
        file=sys.stderr,
        flush=True,
    )


def print_table(contenders: list[Contender]) -> None:
    job = contenders[0].job
    peer_seconds = min((statistics.median(c.seconds) for c in contenders if c.peer), default=np.nan)
    print(f"\n{job.views} views of {job.detector}² into {job.size}³")
    print(f"{'':24}{'median s':>10}{'ratio':>8}{'peak MiB':>10}{'error %':>9}  runs")
    for c in contenders:
        median = statistics.median(c.seconds)
        print(
            f"{c.name:24}{median:10.1f}{peer_seconds / median:8.2f}{c.peak_mib:10.0f}",
            f"{c.error_percent:8.3f}",
            c.seconds,
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default=str(HERE.parents[1] / "build/release/conestream"))
    parser.add_argument(
        "--detectors", type=int, nargs="+", default=[512, 1024], help="the first gets all variants"
    )
    parser.add_argument("--size", type=int, default=512)
    parser.add_argument("--views", type=int, default=360)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peers", nargs="*", choices=["rtk", "plastimatch"], default=["rtk", "plastimatch"])
    parser.add_argument("--plain", action="store_true", help="time only conestream's defaults")
    parser.add_argument("--rtk-python", default=sys.executable, help="a Python that has itk-rtk")
    parser.add_argument("--prefix", default="", help="a command to run each contender under, such as taskset")
    arguments = parser.parse_args()

    for detector in arguments.detectors:
        with tempfile.TemporaryDirectory() as folder:
            job, volume = (
                Job(Path(folder), detector, arguments.size, arguments.views),
                Path(folder) / "volume.mha",
            )
            job.simulate(arguments.program, "scan", ["--truth", str(job.truth), *job.grid_options()])
            contenders = [peer_contender(name, job, volume, arguments.rtk_python) for name in arguments.peers]
            contenders += our_contenders(
                arguments.program, job, detector == arguments.detectors[0] and not arguments.plain, volume
            )
            for _ in range(arguments.repeats):
                for contender in contenders:
                    measure(contender, volume, shlex.split(arguments.prefix))
            print_table(contenders)


if __name__ == "__main__":
    main()
