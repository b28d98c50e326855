"""Frame rates of the live modes, each as a ratio to a plain live run's in the same sitting.

live_modes.py PROGRAM rolling    a rolling volume, of a full turn and of a short scan's arc
live_modes.py PROGRAM direct     three direct slices of 1024², against a volume of 1536³; needs 17 GiB
"""

import argparse
import json
import signal
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq
from live_rate import wait_for_message


@contextmanager
def live(program: Path, folder: Path, options: str) -> Iterator[tuple[subprocess.Popen, zmq.Socket]]:
    command = [program, "live", "--listen", "0", "--headless", "--backend", "cpu", "--report", "report.json"]
    log = folder / "live.log"
    with (
        log.open("w") as messages,
        subprocess.Popen([*command, *options.split()], stderr=messages, cwd=folder) as process,
        zmq.Context() as context,
        context.socket(zmq.PUSH) as socket,
    ):
        socket.linger = 0
        socket.sndhwm = 4
        socket.connect(wait_for_message(process, log, r"Listening on ([^,\n]+)")[1])
        try:
            yield process, socket
        finally:
            process.kill()


def send(socket: zmq.Socket, frame: int, counts: np.ndarray) -> None:
    socket.send_json({"conestream": 1, "frame": frame, "shape": counts.shape}, zmq.SNDMORE)
    socket.send(counts, copy=False)


def ball_counts(side: int) -> np.ndarray:
    """A ball on the axis looks the same from every angle. The work does not depend on what the views show."""
    across = np.linspace(-1, 1, side)
    depth = np.sqrt(np.maximum(0.6 - across[:, None] ** 2 - across**2, 0))
    return np.round(40000 * np.exp(-3 * depth)).astype(np.uint16)


def scanner(side: int, voxels: int) -> str:
    return f"--sod 1000 --sdd 1500 --pixel {395 / side} --i0 40000 --size {voxels} --spacing {261 / voxels}"


def report_of(program: Path, options: str, frames: int, counts: np.ndarray) -> dict:
    """The frames are sent as fast as they are taken."""
    with tempfile.TemporaryDirectory() as name, live(program, Path(name), options) as (process, socket):
        for frame in range(frames):
            send(socket, frame, counts)
        socket.send_json({"conestream": 1, "end": True})
        if process.wait() != 0:
            raise SystemExit((Path(name) / "live.log").read_text())
        return json.loads((Path(name) / "report.json").read_text())


def measure_rolling(program: Path) -> dict[str, object]:
    """Volumes are saved at least once a turn, so that no view can be skipped."""
    side, views = 256, 360
    counts, common = ball_counts(side), scanner(side, side)
    rolling = f"{common} --rolling --views {views} -o v{{n}}.mha"
    # The full turn's run is long enough for a renewal.
    runs = {
        "plain": (6 * views, f"{common} --views {6 * views} --arc {6 * 360} -o v.mha"),
        "full turn, saved twice a turn": (18 * views, f"{rolling} --save-every {views // 2}"),
        "200°, saved once an arc": (6 * views, f"{rolling} --arc 200 --save-every {views}"),
        "200°, saved twice an arc": (6 * views, f"{rolling} --arc 200 --save-every {views // 2}"),
    }
    rates: dict[str, list[float]] = {name: [] for name in runs}
    costs = {}
    for _ in range(3):
        for name, (frames, options) in runs.items():
            report = report_of(program, options, frames, counts)
            rates[name].append(frames / report["seconds"])
            costs[name] = report["live"].get("rolling", {}).get("backprojections", frames) / frames
    plain = statistics.median(rates["plain"])
    return {
        name: {
            "frames_per_second": round(statistics.median(its), 1),
            "of_plain": round(statistics.median(its) / plain, 2),
            "backprojections_a_view": round(costs[name], 2),
        }
        for name, its in rates.items()
    }


def measure_direct(program: Path, times: float) -> dict[str, object]:
    counts, common = ball_counts(2048), scanner(2048, 1536)
    # The volume's rate leaves out its allocation, as the second of two lengths of scan shows.
    short, long = (
        report_of(program, f"{common} --views {n} --window 16 --type int16 -o v.mha", n, counts)
        for n in (16, 64)
    )
    if "slabs" in long:
        raise SystemExit("The volume did not fit in memory.")
    volume_rate = 48 / (long["seconds"] - short["seconds"])
    result: dict[str, object] = {"volume_frames_per_second": round(volume_rate, 2)}

    for frames in (300, 900):
        # One view stays out and the run is stopped, so that the full volume is not made.
        options = f"{common} --views {frames + 1} --memory 2G --preview now.png -o v.mha"
        with tempfile.TemporaryDirectory() as name, live(program, Path(name), options) as (process, socket):
            start = time.monotonic()
            for frame in range(frames):
                time.sleep(max(0, start + frame / (times * volume_rate) - time.monotonic()))
                send(socket, frame, counts)
            sent_rate = (frames - 1) / (time.monotonic() - start)
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            process.wait()
            report = json.loads((Path(name) / "report.json").read_text())
        result[f"{frames} views"] = report["live"]["direct_slices"] | {
            "frames_per_second": round(sent_rate, 1),
            "times_the_volume": round(sent_rate / volume_rate, 1),
            "peak_memory_mib": report["peak_memory_bytes"] >> 20,
        }
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program", type=Path)
    parser.add_argument("mode", choices=["rolling", "direct"])
    parser.add_argument(
        "--times",
        type=float,
        default=20,
        help="direct: frames come so many times as fast as the volume takes them",
    )
    options = parser.parse_args()
    program = options.program.resolve()
    result = measure_rolling(program) if options.mode == "rolling" else measure_direct(program, options.times)
    print(json.dumps(result, indent=2, ensure_ascii=False))


if __name__ == "__main__":
    main()
