"""`render --mode shaded` and `mip`, against exact phantoms, and each way of working against the plainest."""

import re

import numpy as np
import pytest
from marker_scans import panel
from PIL import Image
from scans import error_over_range, project

BALLS = [((9.0, 4.5, -5.0), 7.0, 0.02), ((-8.5, -3.0, 6.0), 5.0, 0.04), ((-2.0, 13.0, 7.0), 4.0, 0.03)]
RIGHT, UP = np.array([0.6, 0.8, 0]), np.array([-0.48, 0.36, 0.8])
TO_EYE = np.cross(RIGHT, UP)
PLANE = np.array([[1.0, 2.0, 0.5], 0.9 * RIGHT, 0.9 * UP])
POINTS = panel(*PLANE, (37, 45))
JOB = "render p.npy --sod 300 --sdd 450 --pixel 1.5 --image-size 45,37".split()
JOB.append("--plane=" + ",".join(map(str, PLANE.ravel())))


def save_views(balls=BALLS, views=90, shape=(48, 36)):
    np.save("p.npy", project(balls, np.arange(views) * 360 / views, shape, (1.5, 1.5)))


def aside(centre):
    """From a point to each ray, in the picture's axes."""
    return (POINTS - centre) @ np.c_[RIGHT, UP]


def inside(balls=BALLS):
    """How far each ray passes within each ball."""
    return np.array([radius - np.linalg.norm(aside(centre), axis=-1) for centre, radius, _ in balls])


@pytest.fixture
def render(run):
    """Gives the picture with its first row first, the samples that it took, and what the run said."""

    def picture(mode, options="", level=0.01, backend="cpu"):
        name = "r.png" if mode == "shaded" else "r.npy"
        levels = [] if level is None else ["--level", level]
        said = run(*JOB, "--mode", mode, "--backend", backend, *levels, *options.split(), "-o", name).stderr
        values = np.asarray(Image.open(name))[::-1] / 255 if mode == "shaded" else np.load(name)[0]
        return values, int(re.search(r"by (\d+) samples", said)[1]), said

    return picture


def test_mip_shows_each_rays_densest_ball(render):
    save_views()
    values, _, said = render("mip")
    assert "warning" not in said
    depths = inside()
    truth = np.max([value * (depth > 0) for depth, (_, _, value) in zip(depths, BALLS, strict=True)], axis=0)
    clear = (np.abs(depths) > 1.5).all(0)
    assert not values[clear & (truth == 0)].any()
    # A ray's greatest value is the ramp's overshoot at an edge.
    assert values[clear & (truth > 0)] / truth[clear & (truth > 0)] == pytest.approx(1.03, abs=0.06)


@pytest.mark.parametrize(
    ("arc", "axis_column", "options"),
    [(220, None, "--arc 220"), (360, 8.3, "--axis-column 8.3"), (360, None, "--simd portable")],
    ids=["short", "displaced", "portable"],
)
def test_mip_is_the_greatest_of_the_slices_behind_it(run, render, arc, axis_column, options):
    np.save("p.npy", project(BALLS, np.arange(90) * arc / 90, (48, 36), (1.5, 1.5), axis_column=axis_column))
    values = render("mip", options)[0]
    # The plane that holds one row's rays, with their samples half a pixel apart.
    start = POINTS[12, 22] - (POINTS[12, 22] @ TO_EYE) * TO_EYE
    plane = ",".join(map(str, np.r_[start, PLANE[1], 0.5 * TO_EYE]))
    run(*JOB[:8], *options.split(), f"--plane={plane}", "--image-size", "45,81", "-o", "s.npy")
    peaks = np.load("s.npy")[0].max(0)
    assert np.count_nonzero(values[12]) > 10
    assert error_over_range(values[12], np.where(peaks >= 0.01, peaks, 0)) < 1e-3


def test_a_shaded_ball_has_its_silhouette_and_its_normals(render):
    centre, radius = (3.0, -2.0, 1.0), 13.0
    # Pixels that average over their area, as a detector's do. Point samples of an edge would ripple it.
    fine = project([(centre, radius, 0.02)], np.arange(90) * 4.0, (144, 108), (0.5, 0.5))
    np.save("p.npy", fine.reshape(90, 36, 3, 48, 3).mean((2, 4)))
    values, _, said = render("shaded", level=None)
    assert float(re.search(r"Level: (\S+)/mm", said)[1]) == pytest.approx(0.01, rel=0.05)
    (depth,) = inside([(centre, radius, 0.02)])
    assert ((values > 0) == (depth > 0))[np.abs(depth) > 0.2].all()
    normals = np.dstack([aside(centre), np.sqrt(np.maximum(radius**2 - (radius - depth) ** 2, 0))]) / radius
    lamp = np.array([-1, 1, 2]) / 6**0.5
    half = (lamp + np.eye(3)[2]) / np.linalg.norm(lamp + np.eye(3)[2])
    truth = 0.15 + 0.7 * np.maximum(normals @ lamp, 0) + 0.15 * np.maximum(normals @ half, 0) ** 30
    assert np.sqrt(np.mean((values - truth)[depth > 1] ** 2)) < 0.03


def test_the_nearer_ball_hides_the_farther_and_a_box_takes_it_away(render):
    near, far = (9 * TO_EYE + 2 * RIGHT, 5.0, 0.02), (-9 * TO_EYE - 2 * RIGHT, 5.0, 0.02)
    overlap = (inside([near, far]) > 1).all(0)
    save_views([near, far])
    both, boxed = render("shaded")[0], render("shaded", "--roi=-99,99,-99,99,-99,0")[0]
    for picture, ball in [(both, near), (boxed, far)]:
        save_views([ball])
        assert np.abs(picture - render("shaded")[0])[overlap].mean() < 0.02
    assert np.abs(both - boxed)[overlap].mean() > 0.1


@pytest.mark.parametrize("mode", ["shaded", "mip"])
def test_shortcuts_save_samples_and_lose_no_speck(render, mode):
    # Specks one pixel wide, at any phase of the survey's grid, in air and in a faint body.
    places = np.random.default_rng(3).uniform(-1, 1, (30, 3)) * (13, 13, 11)
    save_views([BALLS[0], ((-6, -5, 2), 9.0, 0.004), *[(place, 0.5, 0.05) for place in places]])
    (plain, all_samples, _), (stopped, stop_samples, _), (skipped, skip_samples, _) = (
        render(mode, f"--shortcuts {name}") for name in ("none", "stop", "all")
    )
    assert np.count_nonzero(plain[inside()[0] < -1.5]) >= 15
    assert np.array_equal(stopped, plain) and np.array_equal(skipped, plain)
    assert skip_samples < 0.4 * all_samples
    assert stop_samples < all_samples if mode == "shaded" else stop_samples == all_samples


def assert_same_picture(mode, picture, expected):
    assert error_over_range(picture, expected) < (1e-4 if mode == "mip" else 1.5 / 255 / np.ptp(expected))


@pytest.mark.parametrize("mode", ["shaded", "mip"])
@pytest.mark.parametrize("backend", ["cpu", pytest.param("gl-ag", marks=pytest.mark.gl)])
def test_passes_and_gl_give_the_same_picture(render, mode, backend):
    save_views()
    expected, _, said = render(mode, "--shortcuts stop")
    assert "Passes" not in said
    picture, _, said = render(mode, "--shortcuts stop --memory 650K --threads 2", backend=backend)
    assert "Passes" in said and "warning" not in said
    assert_same_picture(mode, picture, expected)
    assert_same_picture(mode, render(mode, backend=backend)[0], expected)


@pytest.mark.gl
def test_more_views_than_a_texture_has_layers(render):
    save_views([((1, 2, 0), 3.0, 0.02)], views=2101, shape=(12, 9))
    options = "--shortcuts none"
    assert_same_picture("mip", render("mip", options, backend="gl-ag")[0], render("mip", options)[0])


def test_views_are_binned_with_a_warning_where_bands_do_not_fit(render):
    save_views()
    values, _, said = render("shaded", "--shortcuts stop --memory 200K --threads 1")
    assert "warning: Even bands of the filtered views do not fit, so they are binned 2×2" in said
    depths = inside([BALLS[0]])[0]
    near = (np.abs(depths) > 0.5) & (inside(BALLS[1:]) < -2).all(0)
    assert ((values > 0) == (depths > 0))[near].all()


def test_an_empty_picture_draws_a_warning(render):
    save_views()
    values, samples, said = render("shaded", level=1)
    assert not values.any() and samples == 0 and "Give a lower --level" in said
