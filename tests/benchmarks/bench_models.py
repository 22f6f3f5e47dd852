"""The ARMAX beside statsmodels, the binomial distribution, and the association beside nilearn."""

import time
import tracemalloc
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
from measure import best_time
from nilearn import datasets
from nilearn.glm.second_level import SecondLevelModel
from scipy import signal
from statsmodels.tsa.arima.model import ARIMA
from support.helpers import noise

from mne_epidermal.fatigue import ARMAX, binomial_tfd
from mne_epidermal.fmri import trialwise_association


def armax(order=4):
    X, shocks = noise(20_000, 4, scale=1), noise(20_000, seed=1, scale=0.5)
    drive = np.append(0, X[:-1] @ [1, 0.5, -0.3, 0.2]) + signal.lfilter(
        [1, 0.5, 0.2, -0.2], 1, shocks
    )
    y = signal.lfilter([1], np.poly([0.9, 0.6, 0.5j, -0.5j]).real, drive)
    ours, search = best_time(lambda: ARMAX(order).fit(X, y)), best_time(lambda: ARMAX().fit(X, y))
    exog = np.column_stack([*(y[order - n : -n] for n in range(1, order + 1)), X[order - 1 : -1]])
    start = time.perf_counter()
    peer = ARIMA(y[order:], exog, order=(0, 0, order - 1), trend="n").fit()
    theirs, model = time.perf_counter() - start, ARMAX(order).fit(X, y)
    apart = np.abs([*model.ar_, *model.coef_, *model.ma_] - peer.params[:-1]).max()
    print(
        f"ARMAX, 20,000 samples: {ours:.3f} s, {theirs / ours:.0f} x statsmodels' speed; "
        f"{search:.2f} s with the search of the order; coefficients within {apart:.4f}"
    )


def association():
    mask, rng = datasets.load_mni152_brain_mask(2), np.random.default_rng(0)
    run = nib.Nifti1Image(
        np.asfortranarray(rng.standard_normal((*mask.shape, 200), np.float32)), mask.affine
    )
    events = [
        pd.DataFrame({"onset": 2 + 22 * np.arange(18), "amplitude": rng.random(18)})
        for _ in range(5)
    ]
    tracemalloc.start()
    ours = best_time(
        lambda: trialwise_association([run] * 5, events, t_r=2, mask_img=mask).clusters(), 2
    )
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    volumes, design = [run.slicer[..., n] for n in range(90)], pd.concat(events).assign(mean=1)
    theirs = best_time(
        lambda: (
            SecondLevelModel(mask).fit(volumes, design_matrix=design).compute_contrast("amplitude")
        ),
        1,
    )
    print(
        f"association, 90 trials at 2 mm: {ours:.1f} s and {peak:.0f} MB beyond a run, "
        f"{theirs / ours:.1f} x the speed of nilearn's uncorrected regression"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    armax()
    print(
        f"binomial distribution, 2 min at 1 kHz: "
        f"{best_time(lambda: binomial_tfd(noise(120_000), 1000)):.2f} s"
    )
    association()
