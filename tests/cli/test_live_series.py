"""`live --scans` gives each scan's batch volume, whatever happens where one ends and the next begins."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
import tifffile
from live_support import END, SCANNER, batch, header_of, live, send, send_recast, sender, wait_for
from scans import save, voxels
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

SCANS = [moving_scan(scan) for scan in range(20)]
NAMES = ("-o", "scan-{n}.mha")


def assert_each_equals_batch(run, sent, scans):
    for scan in range(scans):
        views = sorted(view for its, view in sent if its == scan)
        assert_close(f"scan-{scan + 1}.mha", batch(run, SCANS[scan][views], ANGLES[views]))
        report = report_of(f"scan-{scan + 1}.json")
        assert report["live"]["missing_views"] == sorted(set(range(VIEWS)) - set(views))
        assert report["live"]["scan"] == scan + 1
        assert ("partial" in header_of(f"scan-{scan + 1}.mha")) == report["partial"] == (len(views) < VIEWS)
    assert len(list(Path().glob("scan-*.mha"))) == scans


def counts(views, flat, dark=0):
    return np.round(dark + (flat - dark) * np.exp(-views)).astype(np.uint16)


def flat_of(level):
    return np.round(level * (1 + 0.2 * np.random.default_rng(level).random((32, 48)))).astype(np.uint16)


@pytest.mark.parametrize("runs_on", [True, False])
def test_twenty_scans_by_socket(program, run, runs_on):
    sent = jumbled(20)
    with live(program, *OPTIONS, "--scans", 20, outputs=NAMES) as running, sender(running.endpoint) as socket:
        for scan, view in sent:
            send(socket, view + runs_on * scan * VIEWS, SCANS[scan][view])
        socket.send_json(END)
        running.wait()
    assert_each_equals_batch(run, sent, 20)
    run("reconstruct", "scan-7.spool", "--backend", "cpu", "-o", "spooled.mha")
    assert_close("spooled.mha", voxels("scan-7.mha"))


def test_twenty_scans_by_folder(program, run):
    sent = jumbled(20)
    for folder in ("data/earlier", "data/results"):
        Path(folder).mkdir(parents=True)
    for view in range(VIEWS):
        tifffile.imwrite(f"data/earlier/p{view}.tif", SCANS[5][view])
    arguments = ["--watch", "data", "--first-frame", 0, "--settle", 0.02, "--scans", 20]
    with live(program, *OPTIONS, *arguments, outputs=NAMES) as running:
        Path("data/notes").mkdir()
        for scan, view in sent:
            Path(f"data/sample {scan}").mkdir(exist_ok=True)
            tifffile.imwrite(f"data/sample {scan}/p{view}.tif", SCANS[scan][view])
        running.wait()
    assert "Subfolders that are there already: 2" in running.messages()
    assert_each_equals_batch(run, sent, 20)
    assert report_of("scan-12.json")["live"]["source"] == "data/sample 11"


@pytest.mark.native
@pytest.mark.parametrize("by_folder", [False, True])
def test_memory_files_and_threads_stay_level(program, by_folder):
    grid = ["--size", 128, "--spacing", 0.7, "--backend", "cpu", "--views", VIEWS]
    source = ["--watch", "data", "--settle", 0.01] if by_folder else []
    used = []
    with (
        live(program, *SCANNER, *grid, *source, "--scans", "all", outputs=NAMES) as running,
        sender("ipc://unused" if by_folder else running.endpoint) as socket,
    ):
        for scan in range(20):
            for view, image in enumerate(SCANS[scan]):
                if by_folder:
                    Path(f"data/{scan}").mkdir(parents=True, exist_ok=True)
                    tifffile.imwrite(f"data/{scan}/p{view}.tif", image)
                else:
                    send(socket, scan * VIEWS + view, image)
            running.said(f"Wrote scan-{scan + 1}.mha")
            Path(f"scan-{scan + 1}.mha").unlink()
            used.append(resources_of(running.process))
        running.process.send_signal(signal.SIGINT)
        running.wait()
    # The least of five, as a scan may still be tidying up.
    early, late = np.min(used[3:8], axis=0), np.min(used[15:], axis=0)
    print(early, late)
    assert late[0] - early[0] < 2 * 128**3 * 4
    assert (late[1:] <= early[1:] + 1).all()


def test_kill_loses_no_frame_and_a_new_run_overwrites_nothing(program, run):
    flat, later_flat = flat_of(30000), flat_of(20000)
    with (
        live(program, *OPTIONS, "--scans", "all", outputs=NAMES) as running,
        sender(running.endpoint) as socket,
    ):
        send_recast(socket, 0, flat, 1)
        for frame in range(2 * VIEWS + 17):
            send_recast(socket, frame, counts(SCANS[frame // VIEWS][frame % VIEWS], flat), 2)
        send_recast(socket, 0, later_flat, 1)
        wait_for(
            lambda: Path("scan-4.spool").exists() and Path("scan-4.spool").stat().st_size > flat.nbytes + 128
        )
        running.process.kill()
    assert later_flat.tobytes() in Path("scan-4.spool").read_bytes()
    for scan, views in enumerate([VIEWS, VIEWS, 17]):
        run("reconstruct", f"scan-{scan + 1}.spool", "--backend", "cpu", "-o", "recovered.mha")
        expected = batch(
            run, counts(SCANS[scan][:views], flat), ANGLES[:views], "--flat", save("f.mha", flat)
        )
        assert_close("recovered.mha", expected)

    before = {file: file.read_bytes() for file in Path().glob("scan-*")}
    with live(program, *OPTIONS, "--scans", 1, outputs=NAMES) as running, sender(running.endpoint) as socket:
        for view, image in enumerate(SCANS[9]):
            send_recast(socket, 77 * VIEWS + view, counts(image, flat), 2)
        running.wait()
    assert not report_of("scan-5.json")["partial"]
    assert all(file.read_bytes() == content for file, content in before.items())


@pytest.mark.parametrize("by_folder", [False, True])
def test_new_flats_and_darks_apply_to_what_follows(program, run, by_folder):
    first, second = flat_of(30000), flat_of(20000)
    dark, other_dark = flat_of(100), flat_of(300)
    # What is sent before each scan, and what it was taken with.
    news = [{"dark": dark, "flat": first}, {}, {"flat": second}, {"dark": other_dark}]
    truth = [(first, dark), (first, dark), (second, dark), (second, other_dark)]
    scans = [counts(views, *taken_with) for views, taken_with in zip(SCANS, truth, strict=False)]
    source = ["--watch", "data", "--settle", 0.02] if by_folder else []
    with (
        live(program, *OPTIONS, *source, "--scans", 4, outputs=NAMES) as running,
        sender("ipc://unused" if by_folder else running.endpoint) as socket,
    ):
        for scan, views in enumerate(scans):
            Path(f"data/{scan}").mkdir(parents=True)
            images = [(kind, 0, image) for kind, image in news[scan].items()]
            # The second scan loses its last view, so the next flat comes while it is still open.
            images += [("view", view, image) for view, image in enumerate(views[: VIEWS - (scan == 1)])]
            for kind, number, image in images:
                if by_folder:
                    tifffile.imwrite(f"data/{scan}/{kind}_{number}.tif", image)
                else:
                    send_recast(socket, number, image, ["dark", "flat", "view"].index(kind))
        running.wait()
    for scan, (flat, its_dark) in enumerate(truth):
        references = ["--flat", save("f.mha", flat), "--dark", save("d.mha", its_dark)]
        views = slice(VIEWS - (scan == 1))
        assert_close(f"scan-{scan + 1}.mha", batch(run, scans[scan][views], ANGLES[views], *references))


@pytest.mark.parametrize("numbering", ["starts again", "starts again unannounced", "counts on"])
def test_a_scan_that_is_cut_short_is_not_mixed_with_the_next(program, run, numbering):
    views = 4 if numbering == "starts again unannounced" else 17
    with live(program, *OPTIONS, "--scans", 2, outputs=NAMES) as running, sender(running.endpoint) as socket:
        for view in range(views):
            send(socket, view, SCANS[0][view])
        if numbering != "starts again unannounced":
            socket.send_json(END)
        for view in range(VIEWS):
            send(socket, view + views * (numbering == "counts on"), SCANS[1][view])
        socket.send_json(END)
        running.wait()
    assert report_of("scan-1.json")["live"]["received_views"] == views
    assert_close("scan-2.mha", batch(run, SCANS[1], ANGLES))


def test_an_early_end_message_is_not_taken_for_the_scan_before(program, run):
    with live(program, *OPTIONS, "--scans", 3, outputs=NAMES) as running, sender(running.endpoint) as socket:
        for frame in range(VIEWS + 4):
            send(socket, frame, SCANS[frame // VIEWS][frame % VIEWS])
        socket.send_json(END)
        for view, image in enumerate(SCANS[2]):
            send(socket, VIEWS + 4 + view, image)
        socket.send_json(END)
        running.wait()
    assert report_of("scan-2.json")["live"]["received_views"] == 4
    assert_close("scan-3.mha", batch(run, SCANS[2], ANGLES))


def test_frames_beyond_the_last_scan_are_counted_and_fill_no_gap(program, run):
    kept = [view for view in range(VIEWS) if view != 10]
    with live(program, *OPTIONS, "--scans", 1, outputs=NAMES) as running, sender(running.endpoint) as socket:
        for scan, views in enumerate([kept, range(VIEWS)]):
            for view in views:
                send(socket, view, SCANS[scan][view])
        socket.send_json(END)
        running.wait()
    assert f"{VIEWS} frames came after the last" in running.messages()
    assert_close("scan-1.mha", batch(run, SCANS[0][kept], ANGLES[kept]))


@pytest.mark.parametrize("runs_on", [True, False])
def test_without_scans_later_frames_are_counted_in_a_warning(program, runs_on):
    with live(program, *OPTIONS) as running, sender(running.endpoint) as socket:
        for frame in range(2 * VIEWS):
            send(socket, frame if runs_on else frame % VIEWS, SCANS[frame // VIEWS][frame % VIEWS])
        socket.send_json(END)
        assert running.finish()["unplanned" if runs_on else "repeated"] == VIEWS
    assert "--scans" in running.messages()
    assert f"warning: Frames: {VIEWS} " in running.messages()


def test_a_scan_that_cannot_be_saved_does_not_end_the_series(program, run):
    with live(program, *OPTIONS, "--scans", 2, outputs=NAMES) as running, sender(running.endpoint) as socket:
        Path("scan-1.mha").mkdir()
        for frame in range(2 * VIEWS):
            send(socket, frame, SCANS[frame // VIEWS][frame % VIEWS])
        socket.send_json(END)
        running.wait(status=1)
    assert "conestream reconstruct scan-1.spool" in running.messages()
    assert "1 of the 2 scans failed" in running.messages()
    assert_close("scan-2.mha", batch(run, SCANS[1], ANGLES))


def test_saves_that_hang_hold_up_no_later_scan(program, run):
    with live(program, *OPTIONS, "--scans", 3, outputs=NAMES) as running, sender(running.endpoint) as socket:
        for scan in range(3):
            for view, image in enumerate(SCANS[scan]):
                if view == VIEWS - 1 and scan < 2:
                    # Once the output has been checked. Writing to a pipe waits for its reader.
                    running.said(f"Scan {scan + 1}: ")
                    os.mkfifo(f"scan-{scan + 1}.mha")
                send(socket, scan * VIEWS + view, image)
        socket.send_json(END)
        running.said("Wrote scan-3.mha")
        assert "Wrote scan-1" not in running.messages()
        for scan in range(2):
            Path("piped.mha").write_bytes(Path(f"scan-{scan + 1}.mha").read_bytes())
            assert_close("piped.mha", batch(run, SCANS[scan], ANGLES))
        running.wait()


def test_replay_repeats_a_scan(program, run):
    with live(program, *OPTIONS, "--scans", 3, outputs=NAMES) as running:
        run("replay", save("a.mha", SCANS[0]), "--to", running.endpoint, "--repeat", 3)
        running.wait()
    assert "warning" not in running.messages()
    assert_close("scan-3.mha", batch(run, SCANS[0], ANGLES))


def test_volumes_that_are_written_into_the_watched_folder_are_not_taken_for_scans(program):
    Path("data/out").mkdir(parents=True)
    names = ("-o", "data/v{n:03}.zarr", "--report", "data/out/{n}.json", "--preview", "data/out/{n}.png")
    with live(program, *OPTIONS, "--watch", "data", "--scans", 3, "--settle", 0.02, outputs=names) as running:
        for scan in range(3):
            Path(f"data/s{scan}").mkdir()
            for view, image in enumerate(SCANS[scan]):
                tifffile.imwrite(f"data/s{scan}/p{view}.tif", image)
            running.said(f"Wrote data/v00{scan + 1}.zarr")
        running.wait()
    assert [report_of(f"data/out/{n}.json")["live"]["source"] for n in (1, 2, 3)] == [
        f"data/s{n}" for n in range(3)
    ]
    assert "warning" not in running.messages()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--scans 3 -o v.mha", "Put {n} in the name"),
        ("--scans 3 -o v{n}.mha --report r.json", "r.json"),
        ("--scans 3 -o v{n}.mha --spool s.spool", "s.spool"),
        ("--scans 3 -o v{n}.mha --spool v{n}.mha", "two outputs"),
        ("--scans 3 -o {n}/v.mha", "folder's name"),
        ("--scans 3 -o v{n:x}.mha", "{n:04}"),
        ("--scans 3 -o nowhere/v{n}.mha", "nowhere"),
        ("--scans 0 -o v{n}.mha", "or all"),
        ("--scans 3 --rolling -o v{n}.mha", "--save-every"),
        ("--save-every 3 -o v{n}.mha", "--rolling"),
        ("--rolling --save-every 3 -o v.mha", "Put {n} in the name"),
        ("--rolling --rings 5 -o v.mha", "--rings cannot go with --rolling"),
        ("--rolling --kill shadow -o v.mha", "--kill fov"),
        ("--direct sometimes -o v.mha", "always"),
        ("--igtl ipc://here -o v.mha", "TCP"),
    ],
)
def test_bad_usage_is_refused_before_the_wait(run, arguments, words):
    assert words in run("live", "--listen", 0, "--headless", *OPTIONS, *arguments.split(), status=2).stderr
    assert not list(Path().iterdir())
