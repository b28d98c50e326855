"""Memory that looks free cannot be had, because the address space is limited."""

import json
import re
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest
from live_support import ANGLES, END, SCANNER, VIEWS, assert_equals, batch, live, send, sender, small_scan

pytestmark = pytest.mark.native
GRID = "--size 400,420,380 --spacing 0.2 --backend cpu --threads 2".split()  # 244 MiB


@pytest.fixture(autouse=True)
def one_arena(monkeypatch):
    """Otherwise each thread reserves 64 MiB of addresses."""
    monkeypatch.setenv("MALLOC_ARENA_MAX", "1")


def leave_little_room(pid):
    used_kib = int(re.search(r"VmSize:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
    resource.prlimit(pid, resource.RLIMIT_AS, ((used_kib << 10) + (220 << 20),) * 2)


def test_a_live_run_grows_binned_and_ends_in_slabs(program, run):
    scan = small_scan().astype(np.float32)
    with live(program, *SCANNER, *GRID, "--views", VIEWS) as running, sender(running.endpoint) as socket:
        leave_little_room(running.process.pid)
        for view, image in enumerate(scan):
            send(socket, view, image)
            running.said("400×420×380 voxels could not be allocated(.|\n)*grows binned by 2")
        socket.send_json(END)
        assert not running.finish()["partial"]
    assert json.loads(Path("live.json").read_text())["slabs"] > 1
    assert_equals(batch(run, scan, ANGLES, grid=GRID))


STREAM = """
import conestream, numpy
circle = conestream.Geometry.circle(sod=300, sdd=450, pixel=3, views=4)
input("ready\\n")
try:
    conestream.Reconstructor(circle, (32, 48), size=(400, 420, 380), backend="cpu", threads=2)
except MemoryError as error:
    print(error)
smaller = conestream.Reconstructor(circle, (32, 48), size=20, backend="cpu", threads=2)
smaller.push(numpy.ones((32, 48)))
print(smaller.snapshot().array.any())
"""


def test_the_library_names_the_remedy_and_stays_usable(python):
    pytest.importorskip("conestream")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([python, "-c", STREAM], **pipes) as process:
        assert process.stdout.readline() == "ready\n"
        leave_little_room(process.pid)
        refusal, has_voxels = process.communicate("\n", timeout=120)[0].splitlines()
    assert "400×420×380 voxels could not be allocated. Lower `size`" in refusal
    assert has_voxels == "True"
