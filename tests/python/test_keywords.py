"""Messages name keywords, and leave the user's text alone."""

import logging
from pathlib import Path

import numpy as np
import pytest

cs = pytest.importorskip("conestream")
in_keywords = cs._keywords.in_keywords

JOB = {"size": 16, "spacing": 3, "backend": "cpu"}


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Check --axis-column.", "Check `axis_column`."),
        ("Grid: 8 (--size, --spacing)", "Grid: 8 (`size`, `spacing`)"),
        ("Give --method sart, sirt or osem.", 'Give method="sart", "sirt" or "osem".'),
        ("Use --backend cpu, or more --memory", 'Use backend="cpu", or more `memory`'),
        ("--backend gl-ag or cpu", 'backend="gl-ag" or "cpu"'),
        ("--flat and --dark are", "`flat` and `dark` are"),
        ("Give --water PER_MM, such as 0.02", "Give water=PER_MM, such as 0.02"),
        ("Give --beam-hardening=-0.1,1 to", "Give beam_hardening=(-0.1, 1) to"),
        ("--memory 8M is too little", 'memory="8M" is too little'),
        ("Give --raw COLUMNS,ROWS,TYPE.", 'Give raw="COLUMNS,ROWS,TYPE".'),
        ("Give --pack 1 or 4.", "Give pack=1 or 4."),
        ("--fast true-ish: expected one of", 'fast="true-ish": expected one of'),
        ("--seed has no effect without --photons.", "`seed` has no effect without `photons`."),
        ("Check --plane and --image-size.", "Check `plane` and `image_size`."),
        ("Give --spool another place", None),
        ("what `reconstruct --calibrate` found", None),
        ("what `conestream live --size 8 --fast` gives", None),
        ('scan.toml:3: "a --size b" is not used', None),
        ("scan--size and --size.tif and /a/--size", None),
    ],
)
def test_wording(flags, keywords):
    assert in_keywords(flags) == (keywords or flags)


def test_errors_warnings_and_notes(views, circle, caplog):
    caplog.set_level(logging.INFO, "conestream")
    with pytest.warns(cs.ScanWarning, match='^`shadow_threshold` has no effect without kill="shadow"'):
        cs.reconstruct(views, circle, shadow_threshold=0.1, **JOB)
    assert "(`redundancy`)" in caplog.text and "--" not in caplog.text
    with pytest.raises(cs.InputError, match=r"^Unknown option `axis_colum`. Did you mean `axis_column`\?$"):
        cs.reconstruct(views, circle, axis_colum=3)


@pytest.mark.parametrize("name", ["--size", "run --size 3 --fast", "flats --bin 2/a.tif"])
def test_given_text_stays(views, circle, name):
    for call in (
        lambda: cs.reconstruct(views, circle, flat=name, **JOB),
        lambda: cs.reconstruct(views, circle, filter=name, **JOB),
        lambda: cs.Volume(views, 1).save(name),
    ):
        with pytest.raises(cs.InputError) as raised:
            call()
        assert name in str(raised.value)
    with pytest.raises(cs.InputError, match="^size=0"):
        cs.reconstruct(views, circle, size=0)


def test_the_name_of_a_file_that_was_found_stays(views, circle):
    Path("flats").mkdir()
    Path("flats/a --bin 2 b.tif").write_text("no image")
    with pytest.raises(cs.InputError, match="flats/a --bin 2 b.tif"):
        cs.reconstruct(views, circle, flat="flats", **JOB)


def test_a_missing_geometry_gets_the_remedy_of_that_call(views):
    np.save("views.npy", views)
    scan = cs.open_scan("views.npy", pixel=2.4)
    for call in (scan.reconstruct, lambda: scan.geometry):
        with pytest.raises(cs.InputError, match="or `Geometry.from_file`"):
            cs.Projector(cs.Geometry.circle(sod=300, sdd=450, pixel=2.4), (48, 64))
        with pytest.raises(cs.InputError, match="Give geometry=FILE, or `sod` and `sdd`"):
            call()
