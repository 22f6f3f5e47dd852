import matplotlib.pyplot as plt
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_epidermal import fmri, viz

VOLUME, SLICE = (16, 18, 14), (16, 18, 1)


def experiment(shape, effect=8.0, space="aligned"):
    """Gives a run in which a block follows the amplitude, and its model."""
    rng = np.random.default_rng(1)
    events = pd.DataFrame({"onset": 4 + 12.0 * np.arange(20), "amplitude": rng.uniform(0, 1, 20)})
    data = rng.normal(100, 1, (*shape, 126))
    data[4:7, 9:13, :8, 5::6][..., :20] += effect * events["amplitude"].to_numpy()
    affine = nib.affines.from_matvec(8 * np.eye(3), [-64, -88, -32])
    img = nib.Nifti1Image(data, affine)
    img.set_sform(affine, space)
    mask = np.zeros(shape, np.uint8)
    mask[2:-2, 2:-2, :12] = 1
    mask_img = nib.Nifti1Image(mask, affine, img.header)
    model = fmri.TrialwiseModel(2.0)
    model.add_run(img, events, mask_img=mask_img)
    return fmri.PreprocessedRun(img, mask_img, "native", None, None, ()), model


@pytest.mark.parametrize("shape", [VOLUME, SLICE])
@pytest.mark.parametrize("effect", [8, 0])
def test_a_map_is_drawn_or_says_that_there_is_none(shape, effect):
    association = experiment(shape, effect)[1].association()
    figure = viz.plot_association(association)
    assert figure.get_suptitle() == ("" if effect else "No cluster is significant")
    figure.canvas.draw()
    figure, axes = plt.subplots(2)
    assert viz.plot_association(association, ax=axes) is figure
    assert bool(axes[0].get_title()) != bool(effect) and not axes[1].axison
    figure.canvas.draw()


def test_a_slice_shows_the_significant_voxels_on_a_background_of_another_grid(tmp_path):
    association = experiment(SLICE)[1].association()
    # Each voxel holds its own x in mm.
    ramp = np.broadcast_to(np.arange(-100.0, 100, 4)[:, None, None], (50, 50, 50))
    affine = nib.affines.from_matvec(4 * np.eye(3), [-100] * 3)
    nib.Nifti1Image(ramp, affine).to_filename(tmp_path / "anat.nii")
    ax = viz.plot_association(association, background=tmp_path / "anat.nii").axes[0]
    under, over = (image.get_array() for image in ax.images)
    assert_allclose(under[0], -64 + 8 * np.arange(16), atol=1e-4)
    assert_array_equal(~over.mask, association.threshold().get_fdata()[..., 0].T > 0)
    assert viz.plot_association(association, min_cluster=100).get_suptitle()


def test_only_a_map_in_mni_space_is_drawn_on_the_template():
    for space, is_template in (("mni", True), ("scanner", False)):
        figure = viz.plot_association(experiment(VOLUME, space=space)[1].association())
        under = next(ax.images[0] for ax in figure.axes if ax.images).get_array()
        assert (np.unique(under).size > 100) == is_template


@pytest.mark.parametrize("shape", [VOLUME, SLICE])
def test_registration_of_a_whole_run(shape):
    run = experiment(shape)[0]
    figure, ax = plt.subplots()
    assert viz.plot_registration(run, ax=ax) is figure
    assert any(own.images and own.collections for own in figure.axes)
    figure.canvas.draw()
    with pytest.raises(ValueError, match="empty"):
        viz.plot_registration(run, mask_img=nib.Nifti1Image(np.zeros(shape), run.img.affine))


def test_time_courses_lie_at_the_middle_of_each_volume_and_the_design_is_drawn():
    model = experiment(SLICE)[1]
    average, region = model.average(), model.association().threshold()
    line = viz.plot_time_courses(average, region).axes[0].lines[0]
    assert_allclose(line.get_xdata(), [-1, 1, 3, 5, 7, 9])
    assert_allclose(line.get_ydata(), average.time_courses(region)["trial"])
    figure, ax = plt.subplots()
    assert viz.plot_design(model.design(), ax=ax) is figure and ax.images
