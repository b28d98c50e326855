"""Frames over ZeroMQ give the batch volume of those that came, whatever befalls them."""

import json
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zmq
from live_support import (
    ANGLES,
    END,
    GRID,
    OPTIONS,
    SCANNER,
    VIEWS,
    assert_equals,
    batch,
    header_of,
    live,
    send,
    send_recast,
    sender,
    small_scan,
    wait_for,
    wait_for_spool,
)
from scans import save, voxels

ROOT = Path(__file__).resolve().parents[2]
SCAN = small_scan()


def test_the_sender_in_the_docs_works(program, run):
    example = (ROOT / "examples/send_frames.py").read_text()
    assert example[example.index("import sys") :] in (ROOT / "docs/live.md").read_text()
    np.save("views.npy", SCAN)
    with live(program, *OPTIONS, headless=False) as running:
        assert running.endpoint.startswith("tcp://127.0.0.1:")
        subprocess.run(
            [sys.executable, ROOT / "examples/send_frames.py", "views.npy", running.endpoint], check=True
        )
        report = running.finish()
    assert not report["partial"] and report["corrected_views"] == report["restarts"] == 0
    assert "partial" not in header_of("live.mha") and "warning" not in running.messages()
    assert_equals(batch(run, SCAN, ANGLES))


def test_shuffled_repeated_and_missing_frames(program, run, backend):
    order = [view for view in np.random.default_rng(1).permutation(VIEWS) if view not in (0, 17, 40)]
    with live(program, *OPTIONS, "--backend", backend, "--preview", "p.png") as running:
        with sender(running.endpoint) as socket:
            for view in order + order[:5]:
                send(socket, view, SCAN[view])
            wait_for(Path("p.png").exists)
            socket.send_json(END)
        report = running.finish()
    assert (report["missing_views"], report["repeated"], report["ending"]) == ([0, 17, 40], 5, "end_message")
    assert report["reordered"] > 0 and report["restarts"] == 0 and 0 < report["corrected_views"] <= 6
    assert "partial: 57 of 60 views" in header_of("live.mha") and "0, 17, 40" in running.messages()
    kept = sorted(order)
    assert_equals(batch(run, SCAN[kept], ANGLES[kept], "--backend", backend))


@pytest.mark.parametrize(("arc", "axis", "lost"), [(220, None, [0, 30]), (220, None, [30]), (360, 12.3, [9])])
def test_short_and_displaced_scans_with_losses(program, run, arc, axis, lost):
    angles = ANGLES * arc / 360
    scan, kept = small_scan(angles, axis_column=axis), np.setdiff1d(range(VIEWS), lost)
    shift = ["--axis-column", axis] if axis else []
    with live(program, *OPTIONS, "--arc", arc, *shift) as running, sender(running.endpoint) as socket:
        for view in kept:
            send(socket, view, scan[view])
        socket.send_json(END)
        assert running.finish()["restarts"] == (0 in lost)
    assert_equals(batch(run, scan[kept], angles[kept], *shift))


@pytest.mark.parametrize("late_flat", [False, True])
def test_recast_x_header_with_darks_and_flats(program, run, late_flat):
    rng = np.random.default_rng(2)
    darks = rng.integers(90, 110, (2, *SCAN.shape[1:]), np.uint16)
    flats = rng.integers(30000, 33000, (3, *SCAN.shape[1:]), np.uint16)
    counts = (100 + (flats.mean(0) - 100) * np.exp(-SCAN)).astype(np.uint16)
    frames = [
        (n, image, kind) for kind, stack in enumerate([darks, flats, counts]) for n, image in enumerate(stack)
    ]
    if late_flat:
        frames.insert(30, frames.pop(4))
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.rcvtimeo = 120_000
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        with live(program, *OPTIONS, "--connect", port, "--subscribe") as running:
            socket.recv()
            for frame in frames:
                send_recast(socket, *frame)
            assert running.finish()["ending"] == "complete"
    expected = batch(run, counts, ANGLES, "--flat", save("f.mha", flats), "--dark", save("d.mha", darks))
    assert_equals(expected)
    run("reconstruct", "live.spool", "--backend", "cpu", "-o", "again.mha")
    assert_equals(expected, "again.mha")


@pytest.mark.parametrize("key", ["angle_deg", "matrix"])
def test_measured_poses(program, run, key):
    angles = ANGLES + np.random.default_rng(3).uniform(-2, 2, VIEWS)
    scan = small_scan(angles)

    def matrix(angle):
        out, side = np.array([np.cos(angle), np.sin(angle), 0]), np.array([-np.sin(angle), np.cos(angle), 0])
        depth = np.append(-out, 300)
        return [
            np.append(side, 0) * 450 / 3 + 23.5 * depth,
            np.array([0, 0, 450 / 3.5, 0]) + 15.5 * depth,
            depth,
        ]

    with live(program, *OPTIONS) as running, sender(running.endpoint) as socket:
        for view, angle in enumerate(angles):
            value = angle if key == "angle_deg" else (-7 * np.array(matrix(np.radians(angle)))).tolist()
            send(socket, view, scan[view], **{key: value})
        socket.send_json(END)
        report = running.finish()
    assert report["restarts"] == 0 and report["corrected_views"] <= 4
    assert_equals(batch(run, scan, angles))


def test_bad_messages_are_counted_and_skipped(program, run):
    good = {"conestream": 1, "frame": 1, "shape": SCAN.shape[1:], "type": "float32"}
    pixels = bytes(SCAN[0].nbytes)
    changes = [
        {"conestream": 2},
        {"frame": -1},
        {"frame": 1.5},
        {"shape": [65536] * 2},
        {"type": "f"},
        {"matrix": [0] * 12},
    ]
    malformed = [[json.dumps(good | change).encode(), pixels] for change in changes]
    malformed += [[json.dumps(good).encode(), *parts] for parts in ([], [pixels[1:]], [pixels, pixels])]
    malformed += [[b"", b""], [b"\xff{", pixels], [b"[" * 60000, pixels], [b" " * 70000 + b"{}", pixels]]
    with live(program, *OPTIONS) as running, sender(running.endpoint) as socket:
        for message in malformed:
            socket.send_multipart(message)
        send_recast(socket, 0, np.ones((5, 5), np.uint16), 1)
        send(socket, 0, SCAN[0])
        send(socket, 1, SCAN[1, 1:])
        send(socket, VIEWS, SCAN[1])
        for view in range(1, VIEWS):
            send(socket, view, SCAN[view])
        socket.send_json(END)
        report = running.finish()
    assert (report["malformed"], report["wrong_size"], report["unplanned"]) == (len(malformed), 2, 1)
    assert "Frame 1 is skipped: it is 48×31 float32, but the views are 48×32" in running.messages()
    assert_equals(batch(run, SCAN, ANGLES))


def test_a_sender_that_dies_leaves_a_partial_volume(program, run):
    np.save("views.npy", SCAN[:40])
    script = (
        (ROOT / "examples/send_frames.py")
        .read_text()
        .replace('socket.send_json({"conestream": 1, "end": True})', "input()")
    )
    with live(program, *OPTIONS, "--timeout", 1) as running:
        with subprocess.Popen(
            [sys.executable, "-c", script, "views.npy", running.endpoint], stdin=subprocess.PIPE
        ) as scanner:
            wait_for_spool(40, SCAN[0])
            scanner.kill()
        report = running.finish()
    assert (report["ending"], report["received_views"], report["partial"]) == ("time_out", 40, True)
    assert_equals(batch(run, SCAN[:40], ANGLES[:40]))


@pytest.mark.parametrize("views", [1, 25])
def test_ctrl_c_saves_what_there_is(program, run, views):
    with live(program, *OPTIONS) as running, sender(running.endpoint) as socket:
        for view in range(views):
            send(socket, view, SCAN[view])
        wait_for_spool(views, SCAN[0])
        running.process.send_signal(signal.SIGINT)
        assert running.finish()["ending"] == "request"
    assert f"partial: {views} of 60 views" in header_of("live.mha") and "partial" in running.messages()
    assert_equals(batch(run, SCAN[:views], ANGLES[:views]))


def test_ctrl_c_before_any_frame_leaves_nothing(program):
    with live(program, *OPTIONS) as running:
        running.process.send_signal(signal.SIGINT)
        assert running.process.wait(60) == 1
    assert "No views came" in running.messages()
    assert [file.name for file in Path().iterdir()] == ["live.log"]


def test_the_spool_survives_kill_9_and_is_never_overwritten(program, run):
    order = [view for view in np.random.default_rng(4).permutation(VIEWS) if view % 6]
    with (
        live(program, *OPTIONS, "--filter", "hann", "--flip", "rows") as running,
        sender(running.endpoint) as socket,
    ):
        for view in order:
            send(socket, view, SCAN[view, ::-1])
        wait_for(lambda: Path("live.spool").stat().st_size > 49.5 * (SCAN[0].nbytes + 128) + 1000)
        running.process.kill()
    assert not Path("live.mha").exists()
    Path("torn.spool").write_bytes(Path("live.spool").read_bytes()[:-100])
    done = run("reconstruct", "torn.spool", "--backend", "cpu", "-o", "v.mha")
    assert "torn" in done.stderr and "partial: 49 of 60" in done.stderr
    kept = np.sort(order[:49])
    assert_equals(batch(run, SCAN[kept], ANGLES[kept], "--filter", "hann"), "v.mha")

    spooled = Path("live.spool").read_bytes()
    assert (
        "exists"
        in run("live", "--listen", 0, *OPTIONS, "--spool", "live.spool", "-o", "v.mha", status=2).stderr
    )
    with live(program, *OPTIONS) as running:
        assert "live-2.spool" in running.messages()
    assert Path("live.spool").read_bytes() == spooled
    Path("later.spool").write_bytes(spooled.replace(b"spool 1\n", b"spool 2\n"))
    assert "later version" in run("reconstruct", "later.spool", "-o", "v.mha", status=2).stderr


def test_a_full_disk_is_an_error_that_saves_what_it_can(program, run):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(45.5 * (SCAN[0].nbytes + 128)),) * 2)

    with (
        live(program, *OPTIONS, preexec_fn=limit) as running,
        sender(running.endpoint, linger_ms=0) as socket,
    ):
        for view in range(VIEWS):
            send(socket, view, SCAN[view])
        report = running.finish(status=1)
    assert (report["ending"], report["received_views"]) == ("failure", 45)
    assert "error: live.spool: the spool cannot grow" in running.messages()
    assert "partial: 45 of 60" in header_of("live.mha")
    assert_equals(batch(run, SCAN[:45], ANGLES[:45]))
    run("reconstruct", "live.spool", "--backend", "cpu", "-o", "again.mha")
    assert_equals(voxels("batch.mha"), "again.mha")


def test_a_failed_reconstruction_still_spools_the_scan(program, run):
    with live(program, *OPTIONS, "--crop", "0,99,0,32") as running, sender(running.endpoint) as socket:
        for view in range(VIEWS):
            send(socket, view, SCAN[view])
            running.said("Reconstruction has failed")
        socket.send_json(END)
        assert running.process.wait(60) == 2
    run("reconstruct", "live.spool", "--crop", "0,48,0,32", "--backend", "cpu", "-o", "v.mha")
    assert_equals(batch(run, SCAN, ANGLES), "v.mha")


def test_memory_is_flat_over_10000_frames(program):
    image = np.ones((64, 128), np.uint16)
    options = "--sod 300 --sdd 450 --pixel 1 --size 8,8,1 --i0 2 --backend cpu --views 10001".split()
    resident = []
    with live(program, *options) as running, sender(running.endpoint) as socket:
        for view in range(10_000):
            send(socket, view, image)
            if view in (999, 9999):
                wait_for_spool(view + 1, image)
                running.said("Input")
                resident.append(
                    int(Path(f"/proc/{running.process.pid}/statm").read_text().split()[1])
                    * resource.getpagesize()
                )
        socket.send_json(END)
        assert running.finish()["received_views"] == 10_000
    Path("live.spool").unlink()
    print(
        f"resident after 1,000 and 10,000 frames: {resident[0] / 2**20:.1f} and {resident[1] / 2**20:.1f} MiB"
    )
    if b"libasan" not in Path(program).read_bytes():  # AddressSanitizer keeps freed memory.
        assert resident[1] - resident[0] < 0.1 * 9000 * image.nbytes


@pytest.mark.parametrize("lost", [[], [7]])
def test_a_volume_too_large_for_memory_is_made_when_the_scan_ends(program, run, lost):
    grid, kept = "--size 256,256,250 --spacing 0.4 --backend cpu".split(), np.setdiff1d(range(0, 12), lost)
    with (
        live(program, *SCANNER, *grid, "--views", 12, "--memory", "64M") as running,
        sender(running.endpoint) as socket,
    ):
        for view in kept:
            send(socket, view, SCAN[5 * view])
        socket.send_json(END)
        report = running.finish()
    assert "grows binned" in running.messages() and report["missing_views"] == lost
    assert ("partial" in header_of("live.mha")) == bool(lost)
    assert_equals(batch(run, SCAN[5 * kept], ANGLES[5 * kept], grid=grid))


def test_the_axis_is_found_when_the_scan_ends(program, run):
    scan = small_scan(axis_column=24.7)
    with live(program, *OPTIONS, "--axis-column", "auto") as running:
        run("replay", save("scan.mha", scan), "--to", running.endpoint)
        running.finish()
    assert_equals(batch(run, scan, ANGLES, "--axis-column", "auto"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (OPTIONS, "one source"),
        ([*OPTIONS, "--listen", 0, "--watch", "."], "one source"),
        ([*OPTIONS, "--listen", 70000], "not an endpoint"),
        ([*OPTIONS, "--listen", "ipc://taken"], "not a socket"),
        ([*OPTIONS, "--listen", 0, "--filter", "soft"], "--filter soft"),
        ([*OPTIONS, "--listen", 0, "-o", "nowhere/v.mha"], "does not exist"),
        ([*OPTIONS, "--listen", 0, "--spool", "v.mha"], "would overwrite"),
        ([*SCANNER, *GRID, "--listen", 0], "--views"),
        ([*GRID, "--listen", 0], "geometry is not known"),
        ([*GRID, "--watch", ".", "--size", 0], "--size 0"),
    ],
)
def test_mistakes_are_refused_before_any_wait(run, arguments, message):
    Path("taken").touch()
    assert message in run("live", "--headless", "-o", "v.mha", *arguments, status=2, timeout=60).stderr
    assert [file.name for file in Path().iterdir()] == ["taken"]


def test_replay_gives_up_without_a_receiver(run):
    done = run("replay", save("scan.mha", SCAN), "--to", 0, "--bind", "--timeout", 0.2, status=1)
    assert "took frame 0" in done.stderr
