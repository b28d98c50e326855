"""A stream that loses views, against the batch run of those that came."""

import logging
import os
import resource
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scans import BODY, MARKERS, error_over_range, project

cs = pytest.importorskip("conestream")
pytestmark = pytest.mark.filterwarnings("error")

GRID = {"size": (40, 36, 30), "spacing": 2.5, "origin": (-48, -44, -36), "backend": "cpu"}
SCANNER = {"sod": 300, "sdd": 450, "pixel": (2.4, 2.8)}
SCANS = {
    "full circle": (np.arange(60) * 6.0, None),
    "short scan": (np.arange(60) * -3.8, None),
    "displaced": (np.arange(60) * 6.0, 17.3),
}
LOSSES = {
    "scattered": np.delete(np.arange(60), [4, 5, 19, 33, 47]),
    "the first": np.arange(1, 60),
    "a gap": np.r_[:21, 31:60],
    "an early stop": np.arange(41),
}


def finish(stream):
    with pytest.warns(cs.ScanWarning) as caught:
        volume = stream.finish()
    return volume.array, [str(warning.message) for warning in caught]


def assert_equals_batch(frames, angles, came, **options):
    options = {**GRID, **options}
    stream = cs.Reconstructor(cs.Geometry.circle(angles=angles, **SCANNER), frames.shape[1:], **options)
    for view in np.random.default_rng(3).permutation(came):
        stream.push(frames[view], view)
    volume, said = finish(stream)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        batch = cs.reconstruct(frames[came], cs.Geometry.circle(angles=angles[came], **SCANNER), **options)
    assert error_over_range(volume, batch.array) < 1e-4
    assert f"{len(came)} of 60 views were pushed, and weighed as" in said[-1]
    return said


@pytest.mark.parametrize("scan", SCANS)
def test_each_loss_on_each_scan(scan):
    angles, axis_column = SCANS[scan]
    floats = project([BODY, *MARKERS], angles, (64, 48), (2.4, 2.8), axis_column=axis_column)
    for frames in (floats, np.rint(4e4 * np.exp(-floats)).astype(np.uint16)):
        for came in LOSSES.values():
            assert_equals_batch(frames, angles, came, axis_column=axis_column)


@pytest.mark.parametrize("loss", ["scattered", "an early stop"])
def test_each_backend(views, backend, loss):
    assert_equals_batch(views, np.arange(60) * 6.0, LOSSES[loss], backend=backend)


@pytest.mark.parametrize(
    "options",
    [
        {"kill": "shadow"},
        {"kill": "fov", "antialias": True, "cone_correction": True},
        {"bin": 2, "flip": "rows", "crop": (0, 64, 6, 40), "paganin": (1e7, 20)},
    ],
)
def test_other_options(views, options):
    assert_equals_batch(views, np.arange(60) * 6.0, LOSSES["scattered"], **options)


def test_a_dead_patch_is_mended_as_in_the_batch_run(views):
    counts = np.rint(4e4 * np.exp(-views)).astype(np.uint16)
    counts[:, 20:26, 14:24] = 0
    assert_equals_batch(counts, np.arange(60) * 6.0, LOSSES["scattered"])


def test_any_layout_of_the_frames(views):
    counts = np.rint(4e4 * np.exp(-views))
    for frames in (counts.astype(">u2"), np.asfortranarray(counts, "i4"), counts):
        assert_equals_batch(frames, np.arange(60) * 6.0, LOSSES["a gap"], flat=np.full((48, 64), 4e4))


@pytest.mark.parametrize(
    ("count", "doubt"), [(1, "from one angle"), (2, "less than 180°"), (9, "less than 180°")]
)
def test_a_few_views_give_a_volume_and_say_what_is_wrong(views, count, doubt):
    assert doubt in " ".join(assert_equals_batch(views, np.arange(60) * 6.0, np.arange(count)))


def test_a_full_circle_that_loses_two_views_is_not_made_again():
    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    frames = project([BODY], np.arange(720) / 2, (32, 24), (4.8, 5.6))
    stream = cs.Reconstructor(
        cs.Geometry.circle(views=720, **{**SCANNER, "pixel": (4.8, 5.6)}), (24, 32), **GRID
    )
    for view in np.delete(np.arange(720), [5, 99]):
        stream.push(frames[view], view)
    before = bytes_read()
    finish(stream)
    assert 4 < (bytes_read() - before) / frames[0].nbytes < 100


def test_no_views_give_an_empty_volume(circle):
    volume, said = finish(cs.Reconstructor(circle, (48, 64), **GRID))
    assert not volume.any() and said == ["The volume is partial: 0 of 60 views were pushed."]


def test_the_default_grid_stays(views, circle):
    stream = cs.Reconstructor(circle, (48, 64), backend="cpu", axis_column=17.3)
    shape = stream.snapshot().array.shape
    for frame in project([BODY], np.arange(40) * 6.0, (64, 48), (2.4, 2.8), axis_column=17.3):
        stream.push(frame)
    assert finish(stream)[0].shape == shape


def files_held_in(folder):
    links = [link for link in Path("/proc/self/fd").iterdir() if link.is_symlink()]
    return [link.stat().st_size for link in links if os.readlink(link).startswith(f"{folder.resolve()}/")]


@pytest.mark.parametrize("by_option", [True, False])
def test_frames_take_their_own_size_in_a_file_with_no_name(views, circle, by_option, monkeypatch, caplog):
    (folder := Path("frames")).mkdir()
    monkeypatch.setenv("TMPDIR", "elsewhere" if by_option else "frames")
    caplog.set_level(logging.INFO, "conestream")
    stream = cs.Reconstructor(circle, (48, 64), keep_frames=folder if by_option else None, **GRID)
    counts = np.rint(4e4 * np.exp(-views)).astype(np.uint16)
    for frame in counts:
        stream.push(frame)
    assert files_held_in(folder) == [pytest.approx(counts.nbytes + 60 * 128, abs=32)]
    assert not list(folder.iterdir()) and "kept in frames" in caplog.text
    stream.finish()
    assert files_held_in(folder) == []


@contextmanager
def files_limited_to(size_bytes):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("count", [60, 50])
@pytest.mark.parametrize("cause", ["cannot spare", "took no more", "cannot be written", 'keep_frames="none"'])
def test_frames_that_are_not_kept_matter_only_if_views_are_missing(views, circle, count, cause, monkeypatch):
    monkeypatch.setenv("TMPDIR", "absent" if "written" in cause else ".")
    stream = cs.Reconstructor(circle, (48, 64), keep_frames="none" if "none" in cause else None, **GRID)
    before_full = 0 if "spare" in cause else 3
    for frame in views[:before_full]:
        stream.push(frame)
    with files_limited_to(100_000):
        for frame in views[before_full:count]:
            stream.push(frame)
    volume, said = (stream.finish().array, None) if count == 60 else finish(stream)
    assert said is None or ("too dark" in said[-1] and cause in said[-1])
    so_far = views * (np.arange(60) < count)[:, None, None]
    assert error_over_range(volume, cs.reconstruct(so_far, circle, **GRID).array) < 1e-5


def test_a_folder_that_was_asked_for_must_serve(circle):
    with pytest.raises(cs.InputError, match='keep_frames="absent": expected a folder'):
        cs.Reconstructor(circle, (48, 64), keep_frames="absent", **GRID)
