import nibabel as nib
import numpy as np
import pydicom
import pytest
from PIL import Image
from support.helpers import quiet

from mne_epidermal.simulation import simulate_phantom
from mne_epidermal.ultrasound import (
    BModeImage,
    compare_images,
    contrast_to_noise,
    read_image,
    resolution,
)
from mne_epidermal.viz import plot_regions

REGIONS = {"target": (20, 10), "backgrounds": [4.5, 11.5, 28.5, 35.5], "radius": 3.4}
POINTS = [(12.4, 23.6), (19.5, 24.3)]
PIXELS = np.random.default_rng(0).integers(0, 256, (2, 30, 40), np.uint8)


@pytest.mark.parametrize("pixel_size", [(0.1, 0.1), (0.23, 0.07), (0.06, 0.19)])
def test_known_contrast_and_widths(pixel_size):
    image = simulate_phantom(cnr=6, axial=0.6, lateral=1.3, pixel_size=pixel_size)
    contrast = contrast_to_noise(image, **REGIONS)
    assert contrast.mean == pytest.approx(6, rel=0.03) and 0 < contrast.std < 0.5
    found = resolution(image, POINTS).groupby("target")[["x", "depth", "axial", "lateral"]].mean()
    np.testing.assert_allclose(found[["x", "depth"]], [[12, 24], [20, 24]], atol=0.02)
    np.testing.assert_allclose(found[["axial", "lateral"]], [[0.6, 1.3]] * 2, rtol=0.02)


def spots(*centres, height=150):
    x, depth = np.meshgrid(np.arange(200) / 10, np.arange(200) / 10)
    return sum(height * 2 ** (-4 * ((x - a) ** 2 + (depth - b) ** 2)) for a, b in centres)


def test_half_the_amplitude_of_a_compressed_image():
    grey = 255 * 20 * np.log10(spots((10, 10), height=500) + 3) / 60
    row = resolution(BModeImage(grey, 0.1, 255), (10, 10), dynamic_range=60).iloc[0]
    assert (row["axial"], row["half_maximum_of"]) == (pytest.approx(1, rel=0.01), "amplitude")
    assert resolution(BModeImage(grey, 0.1), (10, 10))["axial"][0] > 1.8


@pytest.mark.parametrize(
    ("values", "flag"),
    [
        (spots((10, 10), height=400).clip(0, 255), "saturated"),
        (spots((10, 10), (11.1, 10)), "merged"),
        (spots((10, 10), (11, 11)), "merged"),
    ],
)
def test_flags(values, flag):
    with pytest.warns(RuntimeWarning, match="too large"):
        table = resolution(BModeImage(values, 0.1), (9.8, 10))
    assert table[["saturated", "merged"]].iloc[0].to_dict() == {
        name: name == flag for name in ("saturated", "merged")
    }


def test_regions_in_the_wrong_place():
    image = simulate_phantom(1)
    for change, message in (
        ({"backgrounds": [39]}, "leaves the image"),
        ({"backgrounds": [23]}, "overlaps"),
        ({"backgrounds": [(5, 20)]}, "depth"),
    ):
        with pytest.raises(ValueError, match=message):
            contrast_to_noise(image, **REGIONS | change)
    with pytest.raises(ValueError, match="No point target"):
        resolution(image, (5, 5))


def placements(image):
    return [BModeImage(frame, image.pixel_size) for frame in image.data]


def test_a_clip_is_one_observation_however_long():
    a, b = (placements(simulate_phantom(3, seed=seed)) for seed in (0, 1))
    longer = [BModeImage(own.data.repeat(n, axis=0), 0.1) for n, own in enumerate(a, 1)]
    short, long = (compare_images(own, b, **REGIONS, points=POINTS) for own in (a, longer))
    np.testing.assert_allclose(short[["reference_n", "p"]], long[["reference_n", "p"]])
    row = compare_images(simulate_phantom(3), b, **REGIONS, margins={"cnr": 9}).iloc[0]
    assert (row["verdict"], row["reference_n"]) == ("not tested", 1) and "single" in row["reason"]
    assert np.isnan(row["p"]) and row["difference"] == pytest.approx(short["difference"][0])


def test_frames_of_real_clips_saved_one_by_one_are_no_placements(data):
    cysts, rng = read_image(min((data / "ultrasound").glob("*.dcm"))), np.random.default_rng(0)
    frame = cysts.data[0, 400:1000, 600:1400]
    a, b = (
        [BModeImage(own + rng.normal(0, 3, own.shape), cysts.pixel_size) for _ in range(3)]
        for own in (frame, frame[::-1])
    )
    row = compare_images(a, b, target=(5, 8), backgrounds=[15], radius=2, verbose="error").iloc[0]
    assert row["verdict"] == "not tested" and "share their speckle" in row["reason"]


def test_table_one():
    table = compare_images(
        placements(simulate_phantom()),
        placements(simulate_phantom(cnr=4.3, lateral=1.1, seed=1)),
        **REGIONS,
        points=POINTS,
        margins={"axial": "3%"},
    )
    assert table["verdict"].tolist() == ["different", "equivalent", "different"]
    np.testing.assert_allclose(table["difference"], [-1, 0, 0.1], atol=0.01, rtol=0.25)


def test_real_phantoms(data):
    cysts, wires = map(read_image, sorted((data / "ultrasound").glob("*.dcm")))
    assert wires.pixel_size == pytest.approx((0.0291, 0.0291))
    lone = resolution(wires, (29, 32.3)).iloc[0]
    assert (lone["x"], lone["depth"]) == pytest.approx((1000 * 0.0291, 1102 * 0.0291), abs=0.1)
    assert (lone["axial"], lone["lateral"]) == pytest.approx((0.85, 1.2), abs=0.12)
    with quiet():
        assert resolution(wires, [(36.1, 32.2)])["merged"].all()
    regions = {"target": (24.5, 18.3), "backgrounds": [17, 20.5, 29, 33], "radius": 1}
    assert 15 < contrast_to_noise(cysts, **regions).mean < 25
    # The scanner printed the patient's fields from x = 49.5 mm on, and above 7 mm.
    drawn = plot_regions({"": cysts}, points=[(47.5, 6), (20, 20)]).axes[0].images[0]
    left, _, _, top = drawn.get_extent()
    rows, columns = round((7 - top) / 0.0291), round((49.7 - left) / 0.0291)
    assert (
        cysts.data[0, 180:206, 1708:1735].max() > 100
        and not drawn.get_array()[:rows, columns:].any()
    )


@pytest.mark.parametrize("kind", ["MONOCHROME2", "MONOCHROME1", "RGB"])
def test_compressed_frames_of_the_imaged_region_only(tmp_path, kind):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.PatientName = (
        pydicom.uid.UltrasoundMultiFrameImageStorage,
        "Secret",
    )
    stored = {"RGB": np.stack([PIXELS] * 3, -1), "MONOCHROME1": 255 - PIXELS}.get(kind, PIXELS)
    dataset.set_pixel_data(stored, kind, 8)
    dataset.compress(pydicom.uid.RLELossless)
    dataset.save_as(tmp_path / "bare", enforce_file_format=True)
    with pytest.raises(ValueError, match="no scale"):
        read_image(tmp_path / "bare")
    trace, tissue = pydicom.Dataset(), pydicom.Dataset()
    trace.RegionSpatialFormat = 3
    tissue.RegionSpatialFormat = tissue.RegionDataType = 1
    tissue.PhysicalUnitsXDirection = tissue.PhysicalUnitsYDirection = 3
    tissue.RegionLocationMinX0, tissue.RegionLocationMaxX1, tissue.PhysicalDeltaX = 5, 34, 0.02
    tissue.RegionLocationMinY0, tissue.RegionLocationMaxY1, tissue.PhysicalDeltaY = 8, 27, 0.01
    dataset.SequenceOfUltrasoundRegions = [trace, tissue]
    dataset.save_as(tmp_path / "image", enforce_file_format=True)
    image = read_image(tmp_path / "image")
    np.testing.assert_allclose(image.data, PIXELS[:, 8:28, 5:35], atol=1e-3)
    assert image.pixel_size == pytest.approx((0.2, 0.1)) and "Secret" not in repr(vars(image))
    with pytest.raises(ValueError, match="contradicts"):
        read_image(tmp_path / "image", pixel_size=0.1)


@pytest.mark.parametrize("name", ["a.png", "a.tiff", "a.nii.gz"])
def test_formats_without_a_scale(tmp_path, name):
    if "nii" in name:
        nib.Nifti1Image(PIXELS[0].T, np.eye(4)).to_filename(tmp_path / name)
    else:
        Image.fromarray(PIXELS[0]).convert("RGB").save(tmp_path / name, dpi=(300, 300))
    with pytest.raises(ValueError, match="no scale"):
        read_image(tmp_path / name)
    np.testing.assert_array_equal(read_image(tmp_path / name, pixel_size=0.1).data, PIXELS[:1])
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:200])
    with pytest.raises(ValueError, match="cannot be read"):
        read_image(tmp_path / name, pixel_size=0.1)
