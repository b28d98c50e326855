"""Reconstructor, and how the module behaves among Python's threads and signals."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scans import BODY, error_over_range, project

cs = pytest.importorskip("conestream")
pytestmark = pytest.mark.filterwarnings("error")

GRID = {"size": (40, 36, 30), "spacing": 2.5}


def test_any_order_gives_the_batch_volume_and_snapshots_show_the_frames_so_far(views, circle, backend):
    order = np.random.default_rng(2).permutation(60)
    reconstructor = cs.Reconstructor(circle, (48, 64), backend=backend, **GRID)
    assert reconstructor.views == 60
    assert not reconstructor.snapshot().array.any()
    for view in order[:25]:
        reconstructor.push(views[view], view)
    early = reconstructor.snapshot()
    for view in order[25:]:
        reconstructor.push(np.asfortranarray(views[view]), view)
    volume = reconstructor.finish()

    so_far = views * np.isin(np.arange(60), order[:25])[:, None, None]
    for actual, frames in [(early, so_far), (volume, views)]:
        assert (
            error_over_range(actual.array, cs.reconstruct(frames, circle, backend=backend, **GRID).array)
            < 1e-5
        )


def test_integer_frames_are_counts_and_their_buffer_may_be_reused(views, circle):
    counts = np.rint(4e4 * np.exp(-views)).astype(np.uint16)
    reconstructor = cs.Reconstructor(circle, (48, 64), backend="cpu", **GRID)
    buffer = counts[0].copy()
    for frame in counts[:-1]:
        buffer[:] = frame
        reconstructor.push(buffer)
    with pytest.raises(cs.InputError, match="frames of both"):
        reconstructor.push(views[-1])
    reconstructor.push(counts[-1])
    assert (
        error_over_range(
            reconstructor.finish().array, cs.reconstruct(views, circle, backend="cpu", **GRID).array
        )
        < 1e-3
    )


def test_misuse_is_refused_and_missing_views_warn(views, circle):
    for options in [{"axis_column": "auto"}, {"method": "sart"}, {"rings": 5}]:
        with pytest.raises(cs.InputError, match="whole scan"):
            cs.Reconstructor(circle, (48, 64), backend="cpu", **options)
    reconstructor = cs.Reconstructor(circle, (48, 64), backend="cpu", **GRID)
    reconstructor.push(views[0])
    for frame, view, message in [
        (views[0], 0, "pushed already"),
        (views[0], -1, "no view -1"),
        (views[0].T, 1, "48 columns and 64 rows"),
        (views, 1, r"\[row, column\]"),
    ]:
        with pytest.raises(cs.InputError, match=message):
            reconstructor.push(frame, view)
    with pytest.warns(cs.ScanWarning) as caught:
        reconstructor.finish()
    assert "1 of 60 views" in str(caught[-1].message)
    with pytest.raises(cs.InputError, match="finished"):
        reconstructor.push(views[1])


@pytest.mark.gl
def test_gl_from_several_threads_at_once(views, circle):
    expected = cs.reconstruct(views, circle, backend="cpu", **GRID).array
    with ThreadPoolExecutor(3) as pool:
        reconstructor = pool.submit(cs.Reconstructor, circle, (48, 64), backend="gl-ag", **GRID).result()
        batches = [
            pool.submit(cs.reconstruct, views, circle, backend=name, **GRID) for name in ("gl-ag", "gl-mp")
        ]
        list(pool.map(reconstructor.push, views, range(60)))
    for volume in [reconstructor.finish(), *(batch.result() for batch in batches)]:
        assert error_over_range(volume.array, expected) < 5e-3


def test_progress_counts_up_and_may_end_the_run(views, circle):
    calls = []
    cs.reconstruct(views, circle, progress=lambda *call: calls.append(call), backend="cpu", **GRID)
    assert calls == sorted(calls) and calls[0][0] < 60 and calls[-1] == (60, 60)
    with pytest.raises(ZeroDivisionError):
        cs.reconstruct(views, circle, progress=lambda done, total: total / 0, backend="cpu", **GRID)


def test_other_threads_run_during_a_reconstruction(views, circle):
    started, calls, seen = threading.Event(), [], []

    def progress(done, total):
        calls.append(done)
        started.set()

    watcher = threading.Thread(target=lambda: (started.wait(), seen.append(calls[-1])))
    interval = sys.getswitchinterval()
    # The interpreter then never hands over by itself: the watcher runs only if the core lets go.
    sys.setswitchinterval(1000)
    try:
        watcher.start()
        cs.reconstruct(views, circle, progress=progress, backend="reference", size=64, spacing=1.5)
    finally:
        sys.setswitchinterval(interval)
        started.set()
    watcher.join()
    assert seen[0] < 60


def test_ctrl_c_ends_a_run_of_hours(python):
    script = """if True:
        import logging, signal, numpy as np, conestream as cs
        signal.signal(signal.SIGINT, signal.default_int_handler)
        logging.basicConfig(level=logging.INFO)
        views = np.broadcast_to(np.float32(1), (200_000, 64, 64))
        geometry = cs.Geometry.circle(parallel=True, pixel=1)
        cs.reconstruct(views, geometry, backend="reference", window=1, size=80)
    """
    with subprocess.Popen([python, "-c", script], stderr=subprocess.PIPE, text=True) as child:
        try:
            assert "INFO" in child.stderr.readline()
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


def test_exit_with_a_scan_under_way_is_clean(python, backend):
    script = f"""if True:
        import numpy as np, conestream as cs
        geometry = cs.Geometry.circle(parallel=True, pixel=1, views=40)
        live = cs.Reconstructor(geometry, (32, 32), backend="{backend}")
        for view in range(20):
            live.push(np.ones((32, 32)))
    """
    done = subprocess.run([python, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("store", "remedy"), [(lambda p: np.exp(-p), 'values="counts"'), (np.negative, "invert=0")]
)
def test_misread_values_are_warned_of_from_the_first_frame(views, circle, store, remedy):
    with pytest.warns(UserWarning, match=remedy):
        cs.reconstruct(store(views), circle, backend="cpu", **GRID)
    reconstructor = cs.Reconstructor(circle, (48, 64), backend="cpu", **GRID)
    with pytest.warns(UserWarning, match=remedy):
        reconstructor.push(store(views[0]))


def test_a_stream_warns_of_an_object_that_outgrows_its_volume(circle):
    frames = project([((0, 0, 0), 50, 0.02)], np.arange(60) * 6.0, (64, 48), (2.4, 2.8), axis_column=28.6)
    reconstructor = cs.Reconstructor(circle, (48, 64), backend="cpu", axis_column=28.6)
    with pytest.warns(UserWarning, match='redundancy="displaced"'):
        reconstructor.push(frames[0])


def test_fast_serves_an_array_and_pushed_frames():
    frames = project([BODY], np.arange(720) / 2, (64, 64), (2.2, 2.2))
    circle = cs.Geometry.circle(sod=300, sdd=450, pixel=2.2, views=720)
    grid = {"size": 64, "spacing": 1.45, "backend": "cpu"}
    exact = cs.reconstruct(frames, circle, **grid).array
    fast = cs.reconstruct(frames, circle, fast=True, **grid).array
    assert 1e-4 < (fast - exact).std() / BODY[2] < 0.01
    reconstructor = cs.Reconstructor(circle, (64, 64), fast=True, **grid)
    for frame in frames:
        reconstructor.push(frame)
    # A pause sends the waiting frames down the exact path.
    assert 1e-4 * BODY[2] < (reconstructor.finish().array - exact).std() < 1.2 * (fast - exact).std()
