"""Other tools' geometries against exact scans, and the drawing."""

from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scans import BODY, MARKERS, conformance_error, project
from scipy.spatial.transform import Rotation

cs = pytest.importorskip("conestream")
pytestmark = pytest.mark.filterwarnings("error")

BALLS = [BODY, *MARKERS]
ANGLES = np.arange(60) * 6.0
PANEL = {"DetectorRowCount": 48, "DetectorColCount": 64}
CONE = {
    "type": "cone",
    "DetectorSpacingX": 2.4,
    "DetectorSpacingY": 2.8,
    "ProjectionAngles": np.radians(ANGLES + 90),
    "DistanceOriginSource": 300,
    "DistanceOriginDetector": 150,
    **PANEL,
}
WINDOW = {"WindowMinX": -45, "WindowMaxX": 55, "WindowMinY": -50, "WindowMaxY": 40}
IMAGE = {"GridColCount": 50, "GridRowCount": 36, "option": WINDOW}
VOLUME = {**IMAGE, "GridSliceCount": 20, "option": {**WINDOW, "WindowMinZ": -24, "WindowMaxZ": 36}}


def tigre(**fields):
    sizes = {"nDetector": (48, 64), "dDetector": (2.8, 2.4), "nVoxel": (20, 36, 50), "dVoxel": (3, 2.5, 2)}
    return SimpleNamespace(**{"DSO": 300, "DSD": 450, **sizes, **fields})


def balls_at(x, y, z, shift=(0, 0, 0)):
    places = np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1) + shift
    return sum(density * (np.linalg.norm(places - at, axis=-1) < radius) for at, radius, density in BALLS)


def assert_shows(truth, frames, geometry):
    volume = cs.reconstruct(frames, geometry, backend="cpu", **geometry.grid).array
    assert volume.shape == truth.shape
    # Half a voxel off, it is below 0.975.
    assert np.corrcoef(volume.ravel(), truth.ravel())[0, 1] > 0.98
    assert conformance_error(volume, truth) < 3


def astra_vectors(sod, columns):
    out = np.stack([np.cos(np.radians(ANGLES)), np.sin(np.radians(ANGLES)), 0 * ANGLES], axis=1)
    vectors = [(sod or 1) * out, -150 * out, 2.4 * np.cross([0, 0, 1], out), 0 * out + [0, 0, 2.8]]
    return np.hstack(vectors)[:, columns]


@pytest.mark.parametrize(("kind", "sod"), [("cone", 300), ("parallel3d", None)])
def test_astra_in_three_dimensions(kind, sod):
    frames = project(BALLS, ANGLES, (64, 48), (2.4, 2.8), sod=sod)
    truth = balls_at(-44 + 2 * np.arange(50), -48.75 + 2.5 * np.arange(36), -22.5 + 3 * np.arange(20))
    listed = {"type": f"{kind}_vec", "Vectors": astra_vectors(sod, slice(None)), **PANEL}
    for proj_geom in ({**CONE, "type": kind}, listed):
        assert_shows(truth, frames, cs.Geometry.from_astra(proj_geom, VOLUME))


@pytest.mark.parametrize(("kind", "sod"), [("fanflat", 300), ("parallel", None)])
def test_astra_in_two_dimensions_has_rows_against_y(kind, sod):
    frames = project(BALLS, ANGLES, (64, 1), (2.4, 2.8), sod=sod)
    truth = balls_at(-44 + 2 * np.arange(50), 38.75 - 2.5 * np.arange(36), [0])
    listed = {"type": f"{kind}_vec", "Vectors": astra_vectors(sod, [0, 1, 3, 4, 6, 7])}
    for proj_geom in ({**CONE, "type": kind, "DetectorWidth": 2.4}, listed):
        assert_shows(truth, frames, cs.Geometry.from_astra({**proj_geom, "DetectorCount": 64}, IMAGE))


@pytest.mark.parametrize(("mode", "sod", "cor"), [("cone", 300, 5.0), ("parallel", None, 0)])
def test_tigre_with_offsets(mode, sod, cor):
    frames = project(BALLS, ANGLES, (64, 54), (2.4, 2.8), sod=sod, axis_column=33.5, axis_shift=cor)[:, 6:]
    geo = tigre(mode=mode, offDetector=np.array([3 * 2.8, -2 * 2.4]), COR=cor, offOrigin=np.array([6, -5, 4]))
    truth = balls_at(
        -49 + 2 * np.arange(50), -43.75 + 2.5 * np.arange(36), -28.5 + 3 * np.arange(20), (4, -5, 6)
    )
    assert_shows(truth, frames, cs.Geometry.from_tigre(geo, np.radians(ANGLES)))


@pytest.mark.parametrize("views", [2, 3, 5])
def test_tigre_with_everything_for_each_view(views):
    random = np.random.default_rng(views)
    angles, turns, origins = random.normal(size=(3, views, 3))
    offsets, (sod, sdd, cor) = (
        random.normal(size=(views, 2)),
        random.normal(size=(3, views)) + [[300], [450], [0]],
    )
    geo = tigre(DSO=sod, DSD=sdd[:, None], COR=cor, offDetector=offsets, rotDetector=turns, offOrigin=origins)
    gantry, panel = Rotation.from_euler("ZYZ", angles), Rotation.from_euler("xyz", turns)
    shift = np.c_[-cor * np.sin(angles[:, 0]), cor * np.cos(angles[:, 0]), 0 * cor] - origins[:, ::-1]
    expected = [
        gantry.apply(np.outer(sod, [1, 0, 0])) + shift,
        gantry.apply(np.c_[sod - sdd, offsets[:, ::-1]]) + shift,
        (gantry * panel).apply([0, 2.4, 0]),
        (gantry * panel).apply([0, 0, 2.8]),
    ]
    assert np.allclose(cs.Geometry.from_tigre(geo, angles)._vectors, np.hstack(expected))


BAD_CALLS = {
    "its type is cyl_cone_vec": lambda: cs.Geometry.from_astra({"type": "cyl_cone_vec"}),
    "no DetectorRowCount": lambda: cs.Geometry.from_astra({"type": "cone"}),
    r"Vectors.*\(views, 12\)": lambda: cs.Geometry.from_astra({"type": "cone_vec", "Vectors": [1], **PANEL}),
    "vol_geom: expected one in 3": lambda: cs.Geometry.from_astra(CONE, IMAGE),
    r"transpose\(1, 0, 2\)": lambda: cs.reconstruct(np.ones((48, 60, 64)), cs.Geometry.from_astra(CONE)),
    "offDetector.*each of the 4": lambda: cs.Geometry.from_tigre(
        tigre(offDetector=np.ones((3, 2))), range(4)
    ),
    "DSD is not finite": lambda: cs.Geometry.from_tigre(tigre(DSD=np.nan), range(4)),
    "its mode is fan": lambda: cs.Geometry.from_tigre(tigre(mode="fan"), range(4)),
    "shape: this geometry": lambda: cs.Geometry.circle(parallel=True, pixel=1).plot(),
}


@pytest.mark.parametrize("message", BAD_CALLS)
def test_bad_input_names_its_cause(message):
    with pytest.raises(cs.InputError, match=message):
        BAD_CALLS[message]()


def drawn(geometry, *arguments, **options):
    figure = Figure()
    ax = geometry.plot(*arguments, ax=figure.add_subplot(projection="3d"), **options)
    figure.savefig("geometry.png")
    return {line.get_label(): np.transpose(line.get_data_3d()) for line in ax.lines}


def test_the_drawing_has_each_part_in_its_place(circle):
    vectors = astra_vectors(300, slice(None))
    volume = cs.Volume(np.zeros((2, 3, 4)), (1, 2, 3), origin=(10, 20, 30))
    for lines in (drawn(circle, (48, 64), volume=volume), drawn(cs.Geometry.from_astra(CONE), volume=volume)):
        assert np.allclose(lines["Sources"], vectors[:, :3])
        assert np.allclose(lines["Detector centres"], vectors[:, 3:6])
        assert np.allclose(lines["Its row 0, from pixel 0"], [[-150, -76.8, -67.2], [-150, 76.8, -67.2]])
        assert np.allclose(
            np.nanpercentile(lines["Volume"], [0, 100], axis=0), [[9.5, 19, 28.5], [13.5, 25, 34.5]]
        )


def test_detectors_whose_distance_is_not_known_are_drawn_as_such():
    matrix = [[-31.5, 450 / 2.4, 0, 31.5 * 300], [-23.5, 0, 450 / 2.8, 23.5 * 300], [-1, 0, 0, 300]]
    turns = Rotation.from_euler("z", -ANGLES[:, None], degrees=True).as_matrix()
    matrices = [np.c_[np.array(matrix)[:, :3] @ turn, np.array(matrix)[:, 3]] for turn in turns]
    lines = drawn(cs.Geometry.from_matrices(matrices), (48, 64))
    assert np.allclose(lines["Detector centres (distance not known)"], 0)
    assert np.allclose(lines["Its row 0, from pixel 0"], [[0, -51.2, -44.8], [0, 51.2, -44.8]])

    lines = drawn(cs.Geometry.circle(parallel=True, pixel=2), (10, 30), views=8)
    assert np.allclose(lines["Beam of view 0"][:2], [[60, -30, -10], [-60, -30, -10]])
