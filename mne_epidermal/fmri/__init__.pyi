from ._association import trialwise_association
from ._averaging import SelectiveAverage, selective_average
from ._glm import glm_association
from ._group import group_association
from ._maps import Association
from ._preprocess import PreprocessedRun, preprocess_runs
from ._regressors import emg_events, emg_regressors
from ._stepwise import TrialwiseModel
from ._trials import contraction_epochs, trial_amplitudes

__all__ = [
    "Association",
    "PreprocessedRun",
    "SelectiveAverage",
    "TrialwiseModel",
    "contraction_epochs",
    "emg_events",
    "emg_regressors",
    "glm_association",
    "group_association",
    "preprocess_runs",
    "selective_average",
    "trial_amplitudes",
    "trialwise_association",
]
