"""A Volume in a notebook and in SimpleITK."""

import io
import itertools
import subprocess

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

cs = pytest.importorskip("conestream")
pytestmark = pytest.mark.filterwarnings("error")


def picture(volume):
    return np.array(Image.open(io.BytesIO(volume._repr_png_())))


def test_the_picture_shows_three_planes_at_one_scale():
    # 96×72×48 mm at 4 pixels a millimetre, with a box that each central plane cuts.
    array = np.zeros((12, 36, 96), ">i2")
    array[5:10, 8:20, 40:80] = 7
    shown = picture(cs.Volume(array, (1, 2, 4))) > 127
    expected = np.zeros((288, 384 + 8 + 384 + 8 + 288), bool)
    expected[288 - 160 : 288 - 64, 160:320] = True
    expected[240 - 160 : 240 - 80, 392 + 160 : 392 + 320] = True
    expected[240 - 160 : 240 - 80, 784 + 64 : 784 + 160] = True
    # Interpolation rounds the corners.
    assert shown.shape == expected.shape and (shown != expected).sum() < 0.005 * expected.sum()


def test_one_slice_and_values_that_are_not_finite():
    array = np.full((1, 10, 20), 5.0)
    array[0, :5], array[0, 8, :2] = 6, (np.nan, np.inf)
    shown = picture(cs.Volume(array, 1))
    assert shown.shape == (192, 384) and shown[:80].max() == 0 and shown[110:].min() == 255
    assert not picture(cs.Volume(np.full((2, 3, 4), np.nan), 1)).any()


def test_numpy_takes_the_array_itself():
    volume = cs.Volume(np.ones((2, 3, 4), np.float32), 1)
    assert np.asarray(volume) is volume.array and not np.shares_memory(np.array(volume), volume.array)


def test_every_flip_and_permutation_keeps_each_voxel_in_its_place():
    image = sitk.GetImageFromArray(np.arange(24, dtype=np.int16).reshape(2, 3, 4))
    image.SetSpacing((0.5, 2, 3))
    image.SetOrigin((10, -20, 7))
    for axes, signs in itertools.product(
        itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
    ):
        image.SetDirection((np.eye(3)[list(axes)] * signs).ravel())
        volume = cs.Volume.from_sitk(image)
        back = volume.to_sitk()
        assert volume.array.dtype == np.int16 and back.GetPixelID() == sitk.sitkInt16
        for index in np.ndindex(*image.GetSize()):
            point = image.TransformIndexToPhysicalPoint(index)
            (voxel,) = np.argwhere(volume.array == image[index])
            assert np.allclose(volume.origin + voxel[::-1] * volume.spacing, point)
            assert back[back.TransformPhysicalPointToIndex(point)] == image[index]
        assert (back.GetOrigin(), back.GetSpacing()) == (volume.origin, volume.spacing)


def test_any_layout_goes_to_simpleitk():
    array = np.arange(24.0).reshape(2, 4, 3)
    for laid_out in (array.astype(">f4"), np.asfortranarray(array)):
        assert np.array_equal(sitk.GetArrayFromImage(cs.Volume(laid_out, 1).to_sitk()), array)


def test_images_that_are_no_volume_are_refused():
    oblique = sitk.Image(2, 3, 4, sitk.sitkFloat32)
    oblique.SetDirection(sitk.VersorTransform((0, 0, 1), np.radians(0.1)).GetMatrix())
    for image, message in [
        (oblique, "oblique"),
        (sitk.Image(2, 3, sitk.sitkFloat32), "three dimensions"),
        (sitk.Image([2, 3, 4], sitk.sitkVectorUInt8, 3), "one value a voxel"),
    ]:
        with pytest.raises(cs.InputError, match=message):
            cs.Volume.from_sitk(image)


def test_nothing_optional_is_imported_unasked(python):
    script = """if True:
        import sys, conestream as cs
        cs.Volume([[[1, 2]]], 1)._repr_png_()
        assert not {"matplotlib", "SimpleITK", "tqdm", "PIL"} & set(sys.modules)
    """
    subprocess.run([python, "-c", script], check=True)
