"""A measured scan, live, against its batch volume."""

import re
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from live_support import END, assert_equals, live, send_recast, sender
from scans import voxels

OPTIONS = "--pixel 1.552 --i0 42415 --size 64 --spacing 4 --backend cpu".split()


@pytest.fixture
def skull(data):
    return data / "scans/skull"


@pytest.mark.parametrize("by", ["folder", "socket"])
def test_replay_gives_the_batch_volume(program, run, skull, by):
    options = ["-g", skull / "geometry.xml", *OPTIONS]
    with live(program, *options, *(["--watch", "scan"] if by == "folder" else [])) as running:
        run("replay", skull / "projections", "--to", running.endpoint, "--rate", 2000)
        assert running.finish()["received_views"] == 641
    run("reconstruct", skull / "projections", *options, "-o", "batch.mha")
    assert_equals(voxels("batch.mha"))


@pytest.mark.parametrize("by", ["folder", "socket"])
def test_shuffled_repeated_missing_and_slowly_written(program, run, skull, by):
    files = sorted((skull / "projections").glob("*.tif"))
    order = [view for view in np.random.default_rng(6).permutation(641) if view % 50 != 7]
    Path("scan").mkdir()
    source = ["--watch", "scan", "--timeout", 2] if by == "folder" else []
    with live(program, "-g", skull / "geometry.xml", *OPTIONS, *source) as running:
        if by == "socket":
            with sender(running.endpoint) as socket:
                for view in order + order[:9]:
                    send_recast(socket, view, tifffile.imread(files[view]), 2)
                socket.send_json(END)
        else:
            for place, view in enumerate(order + order[:9]):
                content = files[view].read_bytes()
                with open(Path("scan", files[view].name), "wb", buffering=0) as file:
                    file.write(content[:50_000])
                    time.sleep(0.25 if place % 200 == 0 else 0)
                    file.write(content[50_000:])
        assert running.finish()["missing_views"] == list(range(7, 641, 50))

    text = (skull / "geometry.xml").read_text()
    views = list(re.finditer(r"<Projection>.*?</Projection>", text, re.DOTALL))
    Path("kept.xml").write_text(
        text[: views[0].start()] + "".join(views[view][0] for view in sorted(order)) + text[views[-1].end() :]
    )
    Path("kept").mkdir()
    for view in order:
        Path("kept", files[view].name).symlink_to(files[view])
    run("reconstruct", "kept", "-g", "kept.xml", *OPTIONS, "-o", "batch.mha")
    assert_equals(voxels("batch.mha"))
