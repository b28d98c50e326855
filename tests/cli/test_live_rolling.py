"""`live --rolling` holds the batch volume of the newest turn, however long the stage has turned."""

import signal
from pathlib import Path

import numpy as np
import pytest
import tifffile
from live_support import END, GRID, SCANNER, batch, header_of, live, send, send_recast, sender, wait_for
from scans import BODY, project, save, voxels
from series_support import (
    ANGLES,
    OPTIONS,
    VIEWS,
    assert_close,
    jumbled,
    moving_scan,
    report_of,
    resources_of,
)

SERIES = ("-o", "v-{n}.mha", "--report", "report.json")


def turning(angles, frames_a_moment=10):
    """The ball moves on all through each turn."""
    starts = range(0, len(angles), frames_a_moment)
    return np.concatenate([moving_scan(at / 37, angles[at : at + frames_a_moment]) for at in starts])


def saved_views(file):
    first, last = header_of(file).split("views ")[1].split(",")[0].split("\n")[0].split(" to ")
    return int(first), int(last)


def test_two_hundred_turns_leave_the_batch_volume_of_the_last(program, run):
    # Saving more often than once a turn makes it apply every view, where it could skip to the newest.
    frames = 200 * VIEWS
    views = np.tile(turning(np.tile(ANGLES, 13)), (16, 1, 1))[:frames]
    views *= np.random.default_rng(1).uniform(0.9, 1.1, (frames, 1, 1)).astype(np.float32)
    with live(program, *OPTIONS, "--rolling", "--save-every", 23, outputs=SERIES) as running:
        with sender(running.endpoint) as socket:
            for frame, image in enumerate(views):
                send(socket, frame, image)
            socket.send_json(END)
        running.wait()
    rolling = report_of("report.json")["live"]["rolling"]
    assert (rolling["first_view"], rolling["last_view"]) == (frames - VIEWS, frames - 1)
    assert rolling["applied_views"] == frames
    assert frames < rolling["backprojections"] < 1.1 * frames
    assert rolling["renewals"] >= 10
    for number in (1, 15, 16, 17, 18, 100, rolling["saved_volumes"]):
        first, last = saved_views(f"v-{number}.mha")
        assert last == min(VIEWS - 1 + 23 * (number - 1), frames - 1)
        expected = batch(run, views[first : last + 1], np.arange(first, last + 1) * 360 / VIEWS)
        print(number, assert_close(f"v-{number}.mha", expected))
    assert [file.name for file in Path().glob("*.spool")] == ["v-turn200.spool"]


def test_a_blinding_frame_leaves_no_trace(program, run):
    views = turning(np.tile(ANGLES, 19))
    views[30] *= 1e6
    with live(program, *OPTIONS, "--rolling", "--save-every", VIEWS, outputs=SERIES) as running:
        with sender(running.endpoint) as socket:
            for frame, image in enumerate(views):
                send(socket, frame, image)
            socket.send_json(END)
        running.wait()
    assert_close("v-19.mha", batch(run, views[-VIEWS:], ANGLES))


@pytest.mark.parametrize("planned", [VIEWS, 8 * VIEWS])
def test_a_view_costs_one_backprojection_however_long_the_turn(program, planned):
    views = np.repeat(moving_scan(0), planned // VIEWS, axis=0)
    arguments = [*SCANNER, *GRID, "--views", planned, "--rolling", "--save-every", planned // 2]
    with live(program, *arguments, outputs=SERIES) as running, sender(running.endpoint) as socket:
        for frame in range(3 * planned):
            send(socket, frame, views[frame % planned])
        socket.send_json(END)
        running.wait()
    assert report_of("report.json")["live"]["rolling"]["backprojections"] == 3 * planned


@pytest.mark.parametrize(
    ("backend", "arc", "options"),
    [
        pytest.param("cpu", 220, [], id="short"),
        pytest.param("gl-ag", 220, [], id="short on gl", marks=pytest.mark.gl),
        pytest.param("opencl", 220, [], id="short on opencl", marks=pytest.mark.opencl),
        pytest.param("cpu", -220, ["--detector-roll", 2], id="clockwise and rolled"),
        pytest.param("cpu", 220, ["--size", "40,40,3", "--origin=-60,-40,25"], id="thin"),
        pytest.param("cpu", 180, ["--parallel"], id="parallel"),
        pytest.param("cpu", 360, ["--axis-column", 14], id="displaced"),
    ],
)
def test_the_arc_moves_with_the_stage(program, run, backend, arc, options):
    angles = np.arange(4 * 40 + 13) * arc / 40
    views = turning(angles)
    scanner = ["--pixel", "2,2.3"] if "--parallel" in options else SCANNER
    common = [
        *scanner,
        *([] if "--size" in options else GRID[:2]),
        "--spacing",
        3,
        "--backend",
        backend,
        *options,
    ]
    arguments = [*common, "--views", 40, f"--arc={arc}", "--rolling", "--save-every", 7]
    with live(program, *arguments, outputs=SERIES) as running, sender(running.endpoint) as socket:
        for frame, image in enumerate(views):
            send(socket, frame % 40, image)
        socket.send_json(END)
        running.wait()
    for number in (1, 10, 20):
        first, last = saved_views(f"v-{number}.mha")
        assert (first, last) == (7 * (number - 1), 7 * (number - 1) + 39)
        np.savetxt("a.txt", angles[first : last + 1])
        run(
            "reconstruct",
            save("views.mha", views[first : last + 1]),
            "--angles",
            "a.txt",
            *common,
            "-o",
            "b.mha",
        )
        assert_close(f"v-{number}.mha", voxels("b.mha"), 1e-4)


@pytest.mark.parametrize("how", ["numbers run on", "numbers start again", "measured angles", "folder"])
def test_lost_and_reordered_frames(program, run, how):
    sent = [turn * VIEWS + view for turn, view in jumbled(8)]
    angles = np.arange(8 * VIEWS) * 360 / VIEWS
    if how == "measured angles":
        angles = angles + np.random.default_rng(2).uniform(-4, 4, len(angles))
    views = turning(angles)
    Path("scan").mkdir()
    source = ["--watch", "scan", "--settle", 0.02] if how == "folder" else []
    with live(program, *OPTIONS, *source, "--rolling", "--save-every", 19, outputs=SERIES) as running:
        with sender("ipc://unused" if source else running.endpoint) as socket:
            for frame in sent:
                if source:
                    tifffile.imwrite(f"scan/p{frame + 1}.tif", views[frame])
                    continue
                extra = {"angle_deg": angles[frame]} if how == "measured angles" else {}
                send(socket, frame % VIEWS if how == "numbers start again" else frame, views[frame], **extra)
            running.said("Wrote v-9.mha")
            running.process.send_signal(signal.SIGINT)
        running.wait()
    assert saved_views("v-10.mha")[1] == 8 * VIEWS - 1
    for number in range(1, 11):
        first, last = saved_views(f"v-{number}.mha")
        kept = sorted(frame for frame in sent if first <= frame <= last)
        assert ("partial" in header_of(f"v-{number}.mha")) == (len(kept) < VIEWS)
        assert_close(f"v-{number}.mha", batch(run, views[kept], angles[kept]), 1e-4)


@pytest.mark.parametrize("frames", [15, 2 * VIEWS, 3 * VIEWS + 5])
def test_the_newest_turn_is_saved_at_the_end(program, run, frames):
    angles = np.arange(frames) * 360 / VIEWS
    views = turning(angles)
    with (
        live(program, *OPTIONS, "--rolling", "--preview", "now.png") as running,
        sender(running.endpoint) as socket,
    ):
        for frame, image in enumerate(views):
            send(socket, frame, image)
        wait_for(Path("now.png").exists)
        socket.send_json(END)
        report = running.finish()
    assert (report["ending"], report["received_views"], report["partial"]) == (
        "end_message",
        frames,
        frames < VIEWS,
    )
    assert_close("live.mha", batch(run, views[-VIEWS:], angles[-VIEWS:]), 1e-4)


def test_a_new_flat_and_a_dead_patch(program, run):
    def counts(flat):
        views = np.round(flat * np.exp(-project([BODY], ANGLES, (48, 32), (3, 3.5)))).astype(np.uint16)
        views[:, 12:15, 20:23] = 0
        return views

    flats = [np.full((32, 48), level, np.uint16) for level in (30000, 20000)]
    with live(program, *OPTIONS, "--rolling", "--save-every", VIEWS, outputs=SERIES) as running:
        with sender(running.endpoint) as socket:
            for turn in range(4):
                if turn % 2 == 0:
                    send_recast(socket, 0, flats[turn // 2], 1)
                for view, image in enumerate(counts(flats[turn // 2])):
                    send_recast(socket, turn * VIEWS + view, image, 2)
            socket.send_json(END)
        running.wait()
    for turn in range(4):
        flat = flats[turn // 2]
        assert_close(
            f"v-{turn + 1}.mha", batch(run, counts(flat), ANGLES, "--flat", save("f.mha", flat)), 1e-4
        )


@pytest.mark.native
def test_memory_files_and_disk_stay_level(program):
    views = moving_scan(0)
    used = []
    with (
        live(program, *OPTIONS, "--rolling", "--save-every", VIEWS, outputs=SERIES) as running,
        sender(running.endpoint) as socket,
    ):
        for turn in range(120):
            for view, image in enumerate(views):
                send(socket, turn * VIEWS + view, image)
            running.said(f"Wrote v-{turn + 1}.mha")
            used.append((*resources_of(running.process), len(list(Path().glob("*.spool")))))
    early, late = np.min(used[36:46], axis=0), np.min(used[110:], axis=0)
    print(early, late)
    assert late[0] - early[0] < 4 << 20
    assert (late[1:] <= early[1:] + 1).all()
    assert late[3] <= 2
