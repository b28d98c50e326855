"""The faults that reconstructors are known for, each on an exact scan made independently."""

import json
from pathlib import Path

import numpy as np
import pytest
from scans import BODY, MARKERS, coordinates, distance, error_over_range, project, save, voxels

SHAPE, PIXEL = (101, 9), (1.5, 1.7)
CIRCLE = np.arange(120) * 3.0


@pytest.fixture
def reconstruct(run):
    def from_views(views, angles, options="", pixel=PIXEL, geometry="--sod 300 --sdd 450"):
        np.savetxt("angles.txt", angles)
        grid = "" if "--size" in options else "--size 57,61,1 --spacing 1.6,1.5,1.4"
        backend = "" if "--backend" in options else "--backend cpu"
        flags = f"{geometry} --pixel {pixel[0]},{pixel[1]} --angles angles.txt {grid} {backend} {options}"
        done = run("reconstruct", save("p.mha", views), *flags.split(), "-o", "v.mha", "--report", "r.json")
        return done.stderr

    return from_views


def assert_flat(radius=33, scale=1.0):
    """The body's interior has its true density: 1% on the whole, 2% on every ring and in every quadrant."""
    x, y, _ = coordinates("v.mha")
    from_centre = distance("v.mha", np.multiply(BODY[0], scale)) / scale
    share, inside = voxels("v.mha") / BODY[2], from_centre < radius
    assert share[inside].mean() == pytest.approx(1, abs=0.01)
    rings = [(from_centre >= r) & (from_centre < r + 4) for r in range(0, radius - 3, 4)]
    quadrants = [inside & (a * x > 0) & (b * y > 0) for a in (-1, 1) for b in (-1, 1)]
    assert [share[part].mean() for part in rings + quadrants] == pytest.approx(
        [1] * len(rings + quadrants), abs=0.02
    )


@pytest.mark.parametrize(
    ("views", "magnification", "scale"), [(12, 1.1, 1), (18, 2, 1), (400, 1.5, 3), (90, 90, 0.01)]
)
def test_scale_is_true_at_any_view_count_and_magnification(reconstruct, views, magnification, scale):
    angles, sod = np.arange(views) * 360 / views, 300 * scale
    pixel = (scale * magnification, 1.1 * scale * magnification)
    body = (np.multiply(BODY[0], scale), BODY[1] * scale, BODY[2])
    said = reconstruct(
        project([body], angles, SHAPE, pixel, sod, sod * magnification),
        angles,
        f"--size 57,61,1 --spacing {1.6 * scale}",
        pixel,
        f"--sod {sod} --sdd {sod * magnification}",
    )
    assert "full circle" in said
    assert_flat(scale=scale)


def test_parallel_and_fan_beams(reconstruct, backend):
    half_turn = np.arange(90) * 2.0
    views = project([BODY], half_turn, SHAPE, PIXEL, sod=None)
    assert "warning" not in reconstruct(views, half_turn, f"--backend {backend}", geometry="--parallel")
    assert_flat()
    reconstruct(project([BODY], CIRCLE, (101, 1), PIXEL), CIRCLE, f"--backend {backend}")
    assert_flat()


def test_air_has_no_bias_when_the_object_fills_the_field(reconstruct):
    angles = np.arange(360.0)
    reconstruct(
        project([((0, 0, 0), 45, 0.02)], angles, (256, 3), (0.6, 0.6)),
        angles,
        "--size 200,200,1 --spacing 0.5",
        (0.6, 0.6),
    )
    from_centre = distance("v.mha", (0, 0, 0))
    assert abs(voxels("v.mha")[(from_centre > 46.5) & (from_centre < 49.5)].mean()) < 0.005 * 0.02


def test_cosine_weight_is_measured_from_the_principal_point(reconstruct):
    views = project([BODY], CIRCLE, (161, 9), PIXEL, 70, 110, axis_column=25)
    reconstruct(views, CIRCLE, "--axis-column 25", geometry="--sod 70 --sdd 110")
    assert_flat()


@pytest.mark.parametrize(
    ("start", "arc", "axis_column"), [(0, 204, 50), (275, 210, 50), (31, -204, 50), (100, -290, 52.5)]
)
def test_short_scan(reconstruct, start, arc, axis_column):
    angles = (start + np.arange(120) * arc / 120) % 360
    views = project([BODY], angles, SHAPE, PIXEL, axis_column=axis_column)
    said = reconstruct(views, angles, f"--axis-column {axis_column}")
    assert "short scan" in said and "warning" not in said
    assert_flat()


def test_too_short_an_arc_warns_and_stays_bounded(reconstruct):
    angles = np.arange(80) * 2.0
    assert "less than 180° plus the fan" in reconstruct(project([BODY], angles, SHAPE, PIXEL), angles)
    assert np.abs(voxels("v.mha")).max() < 2 * BODY[2]


@pytest.mark.parametrize("offset", [-0.45, -0.25, -0.1, 0.1, 0.25, 0.45])
def test_displaced_detector_is_flat(reconstruct, offset):
    columns = round(142 / (0.5 + abs(offset)))
    axis_column = (columns - 1) / 2 + offset * columns
    views = project([BODY], np.arange(240) * 1.5, (columns, 5), (0.5, 0.6), axis_column=axis_column)
    assert "displaced" in reconstruct(views, np.arange(240) * 1.5, f"--axis-column {axis_column}", (0.5, 0.6))
    assert_flat()


def test_a_shifted_axis_gives_the_volume_of_an_offset_panel(run):
    """The same rays, described twice: with the source moved sideways, and with the panel turned."""
    shift, sod, sdd = 20.0, 300.0, 450.0
    save("p.mha", project([BODY], CIRCLE, SHAPE, PIXEL, axis_shift=shift))
    for name, source_offset, turn in [("shift", shift, 0), ("turned", 0, np.degrees(np.arctan2(shift, sod)))]:
        rows = []
        for angle in np.radians(CIRCLE + turn):
            out, side = (
                np.array([np.cos(angle), np.sin(angle), 0]),
                np.array([-np.sin(angle), np.cos(angle), 0]),
            )
            source = np.hypot(sod, shift - source_offset) * out + source_offset * side
            normal = np.cos(np.radians(turn)) * out - np.sin(np.radians(turn)) * side
            along = np.cross([0, 0, 1], normal)
            rows.append([*source, *(source - sdd * normal), *(PIXEL[0] * along), 0, 0, PIXEL[1]])
        np.savetxt(f"{name}.txt", rows)
        run(
            "reconstruct",
            "p.mha",
            "-g",
            f"{name}.txt",
            *"--size 57,61,1 --spacing 1.6 --backend cpu -o v.mha".split(),
        )
        assert_flat()
        Path("v.mha").rename(f"{name}.mha")
    assert error_over_range(voxels("shift.mha"), voxels("turned.mha")) < 1e-5


def test_displaced_detector_on_a_short_arc_states_the_reduced_field(reconstruct):
    angles = np.arange(100) * 2.2
    said = reconstruct(project([BODY], angles, SHAPE, PIXEL, axis_column=25), angles, "--axis-column 25")
    assert "the field is reduced from 145.5 mm to 49.83 mm" in said


@pytest.mark.parametrize(
    "angles",
    [
        np.linspace(0, 360, 61),
        np.arange(180) * 4.0,
        np.random.default_rng(1).permutation(CIRCLE),
        np.delete(CIRCLE, [3, 4, 5, 40, 41, 77, 90]),
        np.concatenate([np.arange(0, 90, 1.0), np.arange(90, 360, 5.0)]),
    ],
    ids=["inclusive", "two turns", "shuffled", "missing", "crowded"],
)
def test_uneven_angles_cause_no_shading(reconstruct, angles):
    reconstruct(project([BODY], angles, SHAPE, PIXEL), angles)
    assert_flat()


def test_markers_land_within_a_quarter_voxel(reconstruct, backend):
    views = project(MARKERS, CIRCLE, (101, 45), PIXEL)
    reconstruct(
        views, CIRCLE, f"--size 49,57,41 --spacing 1.3,1.1,0.9 --origin -30,-31,-17 --backend {backend}"
    )
    for centre, radius, density in MARKERS:
        weights = voxels("v.mha") * (
            (distance("v.mha", centre) < radius + 2.5) & (voxels("v.mha") > density / 5)
        )
        found = [(weights * axis).sum() / weights.sum() for axis in coordinates("v.mha")]
        assert found == pytest.approx(centre, abs=0.9 / 4)


def test_a_detector_on_its_side_and_rounded_matrices_give_the_same_volume(run):
    run("simulate", *"--detector 48,40 --views 60 --wobble 0.5 --phantom markers -o p.mha".split())
    options = "--size 31 --spacing 7 --backend cpu".split()
    run("reconstruct", "p.toml", *options, "-o", "upright.mha")
    matrices = np.loadtxt("p.matrices.txt").reshape(-1, 3, 4)
    np.savetxt("sideways.txt", matrices[:, [1, 0, 2]].reshape(-1, 12), fmt="%.6g")
    save("sideways.mha", voxels("p.mha").transpose(0, 2, 1).copy())
    run("reconstruct", "sideways.mha", "-g", "sideways.txt", *options, "-o", "v.mha")
    assert error_over_range(voxels("v.mha"), voxels("upright.mha")) < 1e-3


def test_a_helix_gets_a_warning(run):
    save("p.mha", project([BODY], CIRCLE, SHAPE, PIXEL))
    c, s, z = np.cos(2 * np.radians(CIRCLE)), np.sin(2 * np.radians(CIRCLE)), CIRCLE / 9 - 20
    np.savetxt(
        "g.txt",
        np.stack(
            [300 * c, 300 * s, z, -150 * c, -150 * s, z, -1.5 * s, 1.5 * c, 0 * z, 0 * z, 0 * z, 0 * z + 1.7],
            1,
        ),
    )
    assert "helix" in run("reconstruct", "p.mha", *"-g g.txt --size 16 --backend cpu -o v.mha".split()).stderr


def test_shepp_logan_shows_its_three_tumours(run, backend):
    run(
        "simulate",
        *"--phantom shepp-logan --radius 100".split(),
        *"--detector 384,72 --pixel 0.8 --centre-row 82 --views 360 -o p.mha".split(),
    )
    grid = "--size 81,9,1 --spacing 0.5 --origin -20,-67,-25"
    run("reconstruct", "p.toml", *f"{grid} --filter shepp-logan --backend {backend} -o v.mha".split())
    run(
        "simulate",
        *f"--phantom shepp-logan --radius 100 --detector 8 --views 4 {grid} --truth t.mha -o x.mha".split(),
    )
    profile, truth = voxels("v.mha")[0, 4], voxels("t.mha")[0, 4]
    assert profile.min() > 1.0 and profile.max() < 1.04
    tumours = np.split(
        np.flatnonzero(truth > 1.025), np.flatnonzero(np.diff(np.flatnonzero(truth > 1.025)) > 1) + 1
    )
    assert len(tumours) == 3
    background = np.median(profile[truth < 1.025])
    for tumour in tumours:
        assert profile[tumour[1:-1]].mean() - background == pytest.approx(truth[tumour[0]] - 1.02, rel=0.25)


@pytest.mark.parametrize(("views", "columns"), [(16385, 24), (24, 8192)])
def test_many_views_and_many_columns(reconstruct, backend, views, columns):
    angles, pixel = np.arange(views) * 360 / views, (150 / columns, 1)
    one_view = project([((0, 0, 0), 40, 0.02)], [0], (columns, 2), pixel)
    reconstruct(
        np.repeat(one_view, views, 0), angles, f"--size 9,11,1 --spacing 4 --backend {backend}", pixel
    )
    assert voxels("v.mha").mean() == pytest.approx(0.02, rel=0.01)
    assert json.loads(Path("r.json").read_text())["scan"]["views"] == views
