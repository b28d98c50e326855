"""Runs `conestream live` in the background and plays the scanner."""

import json
import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq
from scans import BODY, MARKERS, error_over_range, project, save, voxels

VIEWS = 60
ANGLES = np.arange(VIEWS) * 360 / VIEWS
SCANNER = "--sod 300 --sdd 450 --pixel 3,3.5".split()
GRID = "--size 30,28,20 --spacing 3 --backend cpu".split()
OPTIONS = [*SCANNER, *GRID, "--views", VIEWS]
END = {"conestream": 1, "end": True}


def small_scan(angles=ANGLES, **geometry):
    return project([BODY, *MARKERS], angles, (48, 32), (3, 3.5), **geometry)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


class Live:
    def __init__(self, process):
        self.process = process
        self.endpoint = None

    def messages(self):
        return Path("live.log").read_text()

    def said(self, pattern):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.messages())
            assert match or not ended, self.messages()
            return match

        return wait_for(found)

    def wait(self, status=0):
        assert self.process.wait(300) == status, self.messages()

    def finish(self, status=0):
        """Waits for the end, and gives the report's "live" part."""
        self.wait(status)
        report = json.loads(Path("live.json").read_text())
        return report["live"] | {"partial": report["partial"], "peak": report["peak_memory_bytes"]}


@contextmanager
def live(program, *arguments, headless=True, outputs=("-o", "live.mha", "--report", "live.json"), **options):
    """With no source among the arguments, it listens on a free loopback port."""
    arguments = [*map(str, arguments), *outputs] + ["--headless"] * headless
    if not {"--watch", "--connect", "--listen"} & set(arguments):
        arguments += ["--listen", "0"]
    with (
        open("live.log", "w") as log,
        subprocess.Popen([program, "live", *arguments], stderr=log, **options) as process,
    ):
        try:
            running = Live(process)
            running.endpoint = running.said(r"(?:Watching|Listening on|Receiving from) ([^,\n]+)")[1]
            yield running
        finally:
            process.kill()


@contextmanager
def sender(endpoint, linger_ms=60_000):
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.linger = linger_ms
        socket.sndtimeo = 120_000
        socket.connect(endpoint)
        yield socket


def send(socket, number, image, **extra):
    header = {"conestream": 1, "frame": int(number), "shape": image.shape, "type": image.dtype.name} | extra
    socket.send_multipart([json.dumps(header).encode(), image.tobytes()])


def send_recast(socket, number, image, scan_index):
    header = {"frame": int(number), "shape": image.shape, "image_attributes": {"scan_index": scan_index}}
    socket.send_multipart([json.dumps(header).encode(), image.tobytes()])


def wait_for_spool(views, image, name="live.spool"):
    wait_for(lambda: Path(name).stat().st_size >= views * (image.nbytes + 128) + 147)


def batch(run, views, angles, *options, grid=GRID):
    """The volume of just these views, by `reconstruct`."""
    np.savetxt("batch.txt", angles)
    run(
        "reconstruct",
        save("views.mha", views),
        "--angles",
        "batch.txt",
        *SCANNER,
        *grid,
        *options,
        "-o",
        "batch.mha",
    )
    return voxels("batch.mha")


def assert_equals(expected, file="live.mha"):
    error = error_over_range(voxels(file), expected)
    print(f"{file} differs from the batch volume by {error:.1e} of its range")
    assert error <= 1e-5


def header_of(file):
    return Path(file).read_bytes().split(b"ElementDataFile")[0].decode()
