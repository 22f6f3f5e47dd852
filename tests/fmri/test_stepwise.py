import sys
import warnings

import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from mne_epidermal import fmri, mr
from mne_epidermal.simulation import simulate_emg_fmri

SHAPE, AFFINE = (8, 7, 6), np.diag([3.0, 3, 3, 1])
CUES = ["small", "medium", "large"]


@pytest.fixture(scope="module")
def runs():
    """Each run's image, trials and confounds. Eight voxels follow the amplitude."""
    rng, onsets, made = np.random.default_rng(0), 4 + 16.0 * np.arange(12), []
    for _ in range(3):
        trials = pd.DataFrame({"onset": onsets, "trial_type": CUES * 4})
        trials["amplitude"] = [1, 2, 3] * 4 + rng.random(12)
        data = rng.normal(100, 1, (*SHAPE, 100))
        data[2:4, 2:4, 2:4, (onsets / 2 + 3).astype(int)] += 3 * trials["amplitude"].to_numpy()
        made.append((nib.Nifti1Image(data, AFFINE), trials, pd.DataFrame(rng.normal(size=100))))
    return made


def box(*where):
    mask = np.zeros(SHAPE, np.uint8)
    mask[where] = 1
    return nib.Nifti1Image(mask, AFFINE)


def model_of(runs, masks=(None,) * 3, **options):
    model = fmri.TrialwiseModel(2.0, **options)
    for (img, trials, confounds), mask in zip(runs, masks, strict=True):
        model.add_run(img, trials, mask_img=mask, confounds=confounds, slice_time_ref=0.5)
    return model


def assert_same(one, other):
    for name in ("t_map", "effect_map", "mask_img"):
        assert_array_equal(getattr(one, name).get_fdata(), getattr(other, name).get_fdata())
    assert_array_equal(one.fwhm, other.fwhm)
    assert (one.df, one.critical_t()) == (other.df, other.critical_t())


@pytest.mark.parametrize("n_permutations", [0, 99])
@pytest.mark.parametrize("masked", [False, True])
def test_a_run_at_a_time_equals_all_at_once(runs, n_permutations, masked):
    imgs, trials, confounds = zip(*runs, strict=True)
    masks = [box(slice(7)), None, box(slice(1, 8))] if masked else [None] * 3
    model = model_of(runs, masks, lag=(5, 9), n_after=4)
    whole = fmri.trialwise_association(
        imgs,
        trials,
        t_r=2,
        lag=(5, 9),
        mask_img=box(slice(1, 7)) if masked else None,
        confounds=confounds,
        slice_time_ref=0.5,
        n_permutations=n_permutations,
        seed=3,
    )
    assert_same(model.association(n_permutations, 3), whole)
    assert model.design().shape == (36, 36 - whole.df)
    ours, theirs = model.average(), fmri.selective_average(imgs, trials, t_r=2, n_after=4)
    assert ours.n_trials == theirs.n_trials == dict.fromkeys(CUES, 12)
    assert_array_equal(ours.times, theirs.times)
    for name in CUES:
        assert_array_equal(ours.maps[name].get_fdata(), theirs.maps[name].get_fdata())


def test_a_refused_run_leaves_the_model_as_it_was(runs):
    model, (img, trials, _) = model_of(runs), runs[0]
    for wrong, mask in ((img.slicer[:4], None), (img, box(0).slicer[:4])):
        with pytest.raises(ValueError, match="not on the grid"):
            model.add_run(wrong, trials, mask_img=mask)
    with pytest.raises(ValueError, match="n_jobs"):
        model.association(n_jobs=0)
    assert_same(model.association(), model_of(runs).association())


def test_steps_out_of_order(runs):
    with pytest.raises(ValueError, match="not a repetition time"):
        fmri.TrialwiseModel(2000)
    for step in (fmri.TrialwiseModel(2).design, fmri.TrialwiseModel(2).association):
        with pytest.raises(ValueError, match="No run was added"):
            step()
    (model := model_of(runs)).association()
    for step in (model.association, lambda: model.add_run(*runs[0][:2])):
        with pytest.raises(ValueError, match="fitted already"):
            step()


def test_permutations_do_not_depend_on_n_jobs(runs, monkeypatch):
    monkeypatch.setattr("mne_epidermal.fmri._samples._BLOCK", 50)
    assert_same(model_of(runs).association(99), model_of(runs).association(99, n_jobs=2))
    img, trials = runs[0][0], runs[0][1].replace({"onset": {4.0: 900.0}})
    options = {"t_r": 2, "n_permutations": 99}
    with pytest.warns(RuntimeWarning, match="left out"):
        shared = fmri.trialwise_association(img, trials, n_jobs=2, **options)
    assert_same(shared, fmri.trialwise_association(img, trials, verbose="error", **options))


def test_the_correction_is_named(runs):
    from nilearn.image import smooth_img

    imgs, trials, _ = zip(*runs, strict=True)
    rough = fmri.trialwise_association(imgs, trials, t_r=2)
    smooth = fmri.trialwise_association(smooth_img(imgs, 15), trials, t_r=2)
    assert rough.correction() == rough.correction(0.01, two_sided=True) == "Bonferroni"
    assert smooth.correction() == "random field" and smooth.critical_t() < rough.critical_t()
    assert model_of(runs).association(99).correction() == "permutation"


def test_results_show_themselves(runs):
    model = model_of(runs)
    assert "<td>36</td>" in model._repr_html_()
    result, average = model.association(), model.average()
    assert "Bonferroni" in result._repr_html_() and "peak_t" in result._repr_html_()
    assert "medium" in average._repr_html_()
    few = model_of(runs).association(5)
    assert "too few" in repr(few) and "too few" in few._repr_html_()
    run = fmri.PreprocessedRun(runs[0][0], box(slice(1, 7)), "native", None, None, ())
    assert "3 × 3 × 3" in run._repr_html_()
    for plot in (result.plot, run.plot, lambda ax: average.plot(box(2, 2), ax=ax)):
        ax = Figure().subplots()
        assert plot(ax=ax) is ax.figure


def test_annotations_are_no_table_of_events(runs):
    notes = mne.Annotations([10, 30], 1, "cue")
    for events in (notes, [notes]):
        with pytest.raises(TypeError, match="must be a DataFrame"):
            fmri.selective_average(runs[0][0], events, t_r=2)


@pytest.fixture(scope="module")
def scan():
    raw, img, truth = simulate_emg_fmri(6, interval=14, n_channels=2, voxel_size=8)
    frames = 2.0 * (np.arange(img.shape[3]) + 0.5)
    clock = mr.align_scan(raw, frames)
    return raw, mr.remove_gradient_artifact(raw, clock.volumes), clock, truth


@pytest.mark.parametrize(
    ("name", "more"), [("emg_regressors", []), ("emg_events", []), ("trial_amplitudes", [CUES])]
)
def test_a_clock_stands_for_the_frame_times(scan, name, more):
    (raw, cleaned, clock, _), function = scan, getattr(fmri, name)
    assert clock.has_artifact
    pd.testing.assert_frame_equal(
        function(cleaned, clock, *more), function(raw, clock.frame_times, *more), check_exact=True
    )
    for option in ({"start": 0.0}, {"volumes": clock.volumes}, {"n_discarded": 1}):
        with pytest.raises(ValueError, match="aligned already"):
            function(cleaned, clock, *more, **option)


def test_cues_as_a_table(scan, history):
    _, cleaned, clock, truth = scan
    cues, raw = truth.assign(onset=clock.to_recording(truth["onset"])), history(cleaned)
    ours, marked = (fmri.trial_amplitudes(raw, clock, own) for own in (cues, CUES))
    assert_allclose(ours["onset"], marked["onset"], atol=0.005)
    assert_allclose(ours["amplitude"], marked["amplitude"], rtol=0.02)
    assert list(ours["effort"]) == list(truth["effort"]) and "amplitude" not in cues
    ours, marked = (fmri.contraction_epochs(raw, own) for own in (cues, CUES))
    assert ours.event_id == marked.event_id
    assert_array_equal(ours.events[:, 2], marked.events[:, 2])
    assert_allclose(ours.events[:, 0], marked.events[:, 0], atol=2)
    for column in ("onset", "trial_type"):
        with pytest.raises(ValueError, match=f"no column '{column}'"):
            fmri.contraction_epochs(raw, cues.drop(columns=column))


@pytest.fixture
def unregistered(monkeypatch):
    """Preprocess without the extra, which leaves slice timing alone to be done."""
    monkeypatch.setitem(sys.modules, "nipy", None)
    monkeypatch.setitem(sys.modules, "dipy", None)
    options = {"t_r": 2, "smoothing_fwhm": 0, "verbose": "error"}
    return lambda imgs, **timing: fmri.preprocess_runs(imgs, **options, **timing)


@pytest.mark.parametrize(
    ("times", "axes"),
    [
        ([np.arange(8) / 4, None, np.arange(6)[::-1] / 3], [0, 2, 2]),
        (np.array([[0, 1] * 3, [1, 0] * 3, [0.5] * 6]), np.array([2, 2, 2])),
    ],
)
def test_each_run_has_its_own_slice_timing(runs, unregistered, times, axes):
    imgs = [run[0] for run in runs]
    done = unregistered(imgs, slice_times=times, slice_axis=axes)
    for run, img, own, axis in zip(done, imgs, times, axes, strict=True):
        (alone,) = unregistered(img, slice_times=own, slice_axis=axis)
        assert_array_equal(run.img.get_fdata(), alone.img.get_fdata())
        assert ("slice timing" in run.steps) == (own is not None)


@pytest.mark.parametrize(("n_times", "n_axes"), [(1, 1), (3, 3), (1, 2), (2, 3)])
def test_timing_for_another_number_of_runs(runs, unregistered, n_times, n_axes):
    with pytest.raises(ValueError, match="an item for each run"):
        list(unregistered([runs[0][0]] * 2, slice_times=[None] * n_times, slice_axis=[2] * n_axes))


def test_verbose_holds_while_a_run_is_made_and_no_longer(runs, unregistered):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        next(remaining := unregistered([runs[0][0]] * 2))
    with pytest.warns(RuntimeWarning, match="not realigned"):
        next(fmri.preprocess_runs(runs[0][0], t_r=2))
    assert len(list(remaining)) == 1
