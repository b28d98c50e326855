"""A live run that cannot hold or follow its volume shows slices from the views, and makes it later."""

import signal
import time
from pathlib import Path

import numpy as np
import pytest
from live_support import (
    ANGLES,
    END,
    SCANNER,
    VIEWS,
    assert_equals,
    batch,
    live,
    send,
    sender,
    small_scan,
    wait_for,
    wait_for_spool,
)
from PIL import Image
from scans import project, save, voxels

SCAN = small_scan()


def picture(file):
    return np.asarray(Image.open(file), float)


@pytest.mark.native
def test_a_volume_that_does_not_fit_is_previewed_at_full_resolution(program, run):
    # Beads that the coarse volume would blur away.
    beads = [((x, y, 0.0), 1.2, 0.1) for x in range(-30, 31, 5) for y in range(-30, 31, 5)]
    views = project(beads, ANGLES, (192, 32), (0.8, 0.8))
    common = (
        "--sod 300 --sdd 450 --pixel 0.8 --size 400,400,30 --spacing 0.25 --backend cpu --memory 8M".split()
    )
    run(
        "reconstruct",
        save("views.mha", views),
        *common,
        "-o",
        "batch.mha",
        "--preview",
        "batch.png",
    )
    arguments = [*common, "--views", VIEWS + 1, "--arc", 366, "--preview", "now.png"]
    with live(program, *arguments) as running, sender(running.endpoint) as socket:
        for view, image in enumerate(views):
            send(socket, view, image)
        # One view is still to come, so this picture is not the saved volume's.
        wait_for(
            lambda: (
                Path("now.png").exists() and np.abs(picture("now.png") - picture("batch.png")).mean() < 1.5
            )
        )
        assert not Path("live.mha").exists()
        socket.send_json(END)
        assert running.finish()["direct_slices"]["views"] == VIEWS
    assert "straight from the views" in running.messages()
    assert "grows binned" in running.messages()
    assert_equals(voxels("batch.mha"))


@pytest.mark.native
def test_a_volume_that_does_not_keep_up_gives_way(program):
    slow = [
        "--size",
        200,
        "--spacing",
        0.4,
        "--backend",
        "reference",
        "--views",
        100_000,
        "--preview",
        "now.png",
    ]
    with live(program, *SCANNER, *slow) as running, sender(running.endpoint) as socket:
        for frame in range(20_000):
            send(socket, frame, SCAN[0])
            time.sleep(0.005)
            if "grows binned by 2" in running.messages():
                break
    assert "as the volume does not keep up" in running.messages()


@pytest.mark.parametrize("use", ["always", "never"])
def test_the_saved_volume_is_the_same_either_way(program, run, use):
    grid = ["--size", "300,20,12", "--spacing", "0.3,3,3", "--backend", "cpu"]
    arguments = [*SCANNER, *grid, "--views", VIEWS, "--direct", use, "--preview", "now.png"]
    with live(program, *arguments) as running, sender(running.endpoint) as socket:
        kept = [view for view in range(VIEWS) if view != 7]
        for view in kept:
            send(socket, view, SCAN[view])
        wait_for(Path("now.png").exists)
        wait_for_spool(len(kept), SCAN[0])
        running.process.send_signal(signal.SIGINT)
        assert ("direct_slices" in running.finish()) == (use == "always")
    assert_equals(batch(run, SCAN[kept], ANGLES[kept], grid=grid))


def test_a_roll_beside_matrices_is_the_roll_of_the_native_circle(run):
    """That is how a spool keeps what was chosen in the window."""
    grid = ["--size", "30,28,20", "--spacing", 3, "--backend", "cpu"]
    scanner = [*SCANNER, "--centre-row", 12, "--axis-column", 22]
    np.savetxt("a.txt", ANGLES)
    run(
        "simulate",
        *scanner,
        "--detector",
        "48,32",
        "--angles",
        "a.txt",
        "--detector-roll",
        1,
        "-o",
        "scan.mha",
    )
    run("reconstruct", "scan.toml", *grid, "--detector-roll=-2", "-o", "live.mha")
    run("reconstruct", "scan.mha", *scanner, *grid, "--detector-roll=-2", "-o", "native.mha")
    assert_equals(voxels("native.mha"))
