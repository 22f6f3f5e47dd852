import weakref

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from nilearn import image
from nilearn.glm.first_level import FirstLevelModel, make_first_level_design_matrix
from scipy import ndimage
from support.helpers import quiet

from mne_epidermal import fmri
from mne_epidermal.simulation import simulate_emg

ONSETS = 4 + 22.0 * np.arange(13)


@pytest.fixture(scope="module")
def haxby(data):
    folders = sorted((data / "bold_haxby").rglob("task001_run*"))
    return [image.copy_img(nib.load(folder / "bold_1slice.nii.gz")) for folder in folders], folders


def trials(rng, n_runs, onsets=ONSETS):
    return [
        pd.DataFrame({"onset": onsets, "amplitude": rng.lognormal(0, 0.4, len(onsets))})
        for _ in range(n_runs)
    ]


def white(rng, n_runs=3, shape=(6, 5, 4, 150)):
    return [
        nib.Nifti1Image(rng.normal(100, 1, shape).astype("f4"), np.diag([-3, 3, 3, 1]))
        for _ in range(n_runs)
    ]


def test_t_and_effect_are_those_of_statsmodels():
    rng = np.random.default_rng(0)
    imgs, events, confounds = white(rng), trials(rng, 3), list(rng.normal(size=(3, 150, 1)))
    result = fmri.trialwise_association(imgs, events, t_r=2, confounds=confounds, drift_order=1)
    at = (ONSETS / 2 + 3).astype(int)
    own = [
        np.kron(np.eye(3)[[n]], np.column_stack([at**0, at, confounds[n][at]])) for n in range(3)
    ]
    design = np.column_stack([pd.concat(events)["amplitude"], np.vstack(own)])
    fit = sm.OLS(np.concatenate([img.get_fdata()[1, 2, 3, at] for img in imgs]), design).fit()
    assert result.df == fit.df_resid
    assert result.t_map.get_fdata()[1, 2, 3] == pytest.approx(fit.tvalues[0], abs=1e-3)
    assert result.effect_map.get_fdata()[1, 2, 3] == pytest.approx(fit.params[0], abs=1e-3)


@pytest.mark.parametrize(
    ("t_r", "reference", "volumes"), [(2, 0, [5]), (1, 0, [10, 11]), (3, 0.5, [3]), (5, 0.9, [1])]
)
def test_which_volumes_a_lag_takes(t_r, reference, volumes):
    from mne_epidermal._images.frames import lag_weights

    assert (
        np.flatnonzero(lag_weights(np.array([4.0]), 30, t_r, (6, 8), reference)).tolist() == volumes
    )


@pytest.mark.parametrize(("fwhm", "n_permutations"), [(None, 0), (8, 0), (8, 199)])
def test_error_rate_on_real_noise(haxby, fwhm, n_permutations):
    rng, imgs = np.random.default_rng(1), image.smooth_img(haxby[0][:6], fwhm)
    mask = image.math_img("(a > 0).all(-1)", a=haxby[0][0])
    options = {"t_r": 2.5, "mask_img": mask, "n_permutations": n_permutations}
    found = [fmri.trialwise_association(imgs, trials(rng, 6), **options) for _ in range(300)]
    rate = np.mean([r.t_map.get_fdata().max() > r.critical_t() for r in found])
    assert 0.01 <= rate <= 0.07


def test_an_effect_planted_in_real_noise(haxby):
    events, imgs = trials(np.random.default_rng(2), 12), []
    for img, table in zip(haxby[0], events, strict=True):
        values = img.get_fdata().copy()
        values[14:17, 9:12, 0, np.ceil((ONSETS + 6) / 2.5).astype(int)] += (
            60 * table["amplitude"].to_numpy()
        )
        imgs.append(nib.Nifti1Image(values, img.affine))
    result = fmri.trialwise_association(imgs, events, t_r=2.5)
    (cluster,) = result.clusters(min_cluster=2).itertuples()
    centre = nib.affines.apply_affine(imgs[0].affine, [15, 10, 0])
    assert cluster.n_voxels == 9 and cluster.p_fwe < 1e-4
    assert np.abs(centre - [cluster.x, cluster.y, cluster.z]).max() < 4
    assert not result.threshold(min_cluster=10).get_fdata().any()
    flipped = fmri.trialwise_association(
        imgs, [e.assign(amplitude=-e["amplitude"]) for e in events], t_r=2.5
    )
    assert flipped.clusters(min_cluster=2).empty
    assert flipped.clusters(min_cluster=2, two_sided=True)["peak_t"].tolist() == pytest.approx(
        [-cluster.peak_t]
    )


def test_emg_from_the_blocks_gives_nilearns_block_map(haxby):
    frames, imgs, designs = 2.5 * np.arange(121), haxby[0][:4], {"blocks": [], "emg": []}
    for run, folder in enumerate(haxby[1][:4]):
        blocks = pd.read_csv(folder / "bold_events.tsv", sep="\t").assign(trial_type="task")
        times = np.arange(310_000) / 1000 - 3
        effort = sum(
            (times >= b.onset) & (times < b.onset + b.duration) for b in blocks.itertuples()
        )
        table = fmri.emg_regressors(
            simulate_emg(effort, n_channels=1, sfreq=1000, seed=run), frames, start=3
        )
        designs["blocks"].append(make_first_level_design_matrix(frames, blocks))
        designs["emg"].append(
            make_first_level_design_matrix(
                frames, add_regs=table.set_axis(["task"], axis=1) / table.max().iloc[0]
            )
        )
    mask = image.math_img("(a > 0).all(-1)", a=imgs[0])
    with quiet():
        lean = FirstLevelModel(mask_img=mask, smoothing_fwhm=6).fit(
            imgs, design_matrices=designs["blocks"]
        )
        full = FirstLevelModel(mask_img=mask, smoothing_fwhm=6, minimize_memory=False).fit(
            imgs, design_matrices=designs["emg"]
        )
        blocks, emg = (
            fmri.glm_association(lean, "task", imgs=imgs),
            fmri.glm_association(full, "task"),
        )
    assert (
        np.corrcoef(blocks.t_map.get_fdata().ravel(), emg.t_map.get_fdata().ravel())[0, 1] > 0.999
    )
    assert emg.critical_t() == pytest.approx(blocks.critical_t(), abs=0.1)
    assert emg.df == sum(121 - design.shape[1] for design in designs["emg"])
    assert len(emg.clusters())
    with pytest.raises(ValueError, match="`imgs`"):
        fmri.glm_association(lean, "task")


def test_one_run_at_a_time_and_the_smoothness_in_mm():
    rng, alive = np.random.default_rng(3), []

    def runs():
        for _ in range(4):
            assert sum(ref() is not None for ref in alive) == 0
            values = ndimage.gaussian_filter(
                rng.normal(size=(20, 20, 20, 150)), [1.5] * 3 + [0], mode="wrap"
            )
            alive.append(weakref.ref(values))
            box = [nib.Nifti1Image(values, np.diag([2, 2, 3, 1]))]
            del values
            yield box.pop()

    result = fmri.trialwise_association(runs(), trials(rng, 4), t_r=2)
    np.testing.assert_allclose(result.fwhm, 1.5 * 2.3548 * np.array([2, 2, 3]), rtol=0.03)


def test_selective_average_finds_the_peak():
    rng = np.random.default_rng(4)
    (img,), kinds = white(rng, 1), np.resize(["a", "b"], 13)
    for onset, kind in zip(ONSETS, kinds, strict=True):
        img.dataobj[..., int(onset / 2) : int(onset / 2) + 5] += np.array([0, 1, 3, 4, 2]) * (
            1 + (kind == "b")
        )
    average = fmri.selective_average(
        img, pd.DataFrame({"onset": ONSETS, "trial_type": kinds}), t_r=2
    )
    courses = average.time_courses(nib.Nifti1Image(np.ones((6, 5, 4)), img.affine))
    np.testing.assert_allclose(courses, np.outer([0, 0, 1, 3, 4, 2], [1, 2]), atol=0.2)
    assert courses.idxmax().tolist() == [6, 6] and average.n_trials == {"a": 7, "b": 6}


def test_bad_input():
    rng = np.random.default_rng(5)
    imgs, events = white(rng, 2), trials(rng, 2)
    for arguments, options, message in (
        ((imgs[:1], events), {}, "1 image.* 2 table"),
        ((imgs, events[:1]), {}, "2 image.* 1 table"),
        ((imgs, trials(rng, 2, 1000 * ONSETS)), {}, "Only 0 of the 13"),
        ((imgs, [e.assign(amplitude=n) for n, e in enumerate(events)]), {}, "do not vary"),
        ((imgs, [e[["onset"]] for e in events]), {}, "no column 'amplitude'"),
        (([imgs[0], nib.as_closest_canonical(imgs[1])], events), {}, "not on the grid"),
        ((imgs, events), {"confounds": [np.ones((9, 1))] * 2}, "9 rows"),
    ):
        with pytest.raises(ValueError, match=message):
            fmri.trialwise_association(*arguments, t_r=2, **options)
    events[0].loc[3, "amplitude"] = np.nan
    with pytest.warns(RuntimeWarning, match="1 have no amplitude"):
        fmri.trialwise_association(imgs, events, t_r=2)
