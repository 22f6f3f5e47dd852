"""One person's part of the analysis."""

from pathlib import Path
from typing import cast

import mne

from mne_epidermal._log import listing
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import session_of, short_name
from mne_epidermal.app.engine.pooling import in_all
from mne_epidermal.app.engine.settings import train_and_test
from mne_epidermal.decoding import EMGRegressor, RegressionEvaluation, evaluate, make_windows

from ._report import report_estimates
from ._settings import Settings


def _target(raw: mne.io.BaseRaw, name: str, settings: Settings) -> str:
    """Find the channel that is called ``name``, or the only one with that in its name."""
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    alike = [own for own, kind in types.items() if kind != "emg" and name.lower() in own.lower()]
    if name not in types and len(alike) != 1:
        raise ValueError(
            f"There is no channel {name!r} to estimate; the channels are "
            f"{listing(raw.ch_names, 20)}. Name it with `target`."
        )
    if types.get(name) == "emg" and (settings.band or settings.line_freq or settings.scanner):
        raise ValueError(
            f"The target {name!r} has the type EMG, so it would be filtered as EMG. Import it "
            "with another type."
        )
    return name if name in types else alike[0]


def _windows(job: Job, settings: Settings, path: Path) -> mne.BaseEpochs:
    raw = job.read_emg(path, settings, filtered=True)[0]
    with job.about(path):
        cues = job.cues(raw, settings)
        return make_windows(
            raw,
            duration=settings.window,
            step=settings.step,
            labels=None if cues is None else sorted(set(cues.description)),
            target=[_target(raw, name, settings) for name in settings.target],
            preload=False,
        )


def analyse_person(job: Job, settings: Settings) -> None:
    train, test = train_and_test(job.recordings, settings.train, settings.test)
    training = [_windows(job, settings, path) for path in train]
    testing = {short_name(path): _windows(job, settings, path) for path in test}
    regressor = EMGRegressor().fit(training)
    if test:
        result = RegressionEvaluation.from_model(regressor, testing)
        kind = "separate recordings"
        how = f"Trained on {listing(map(short_name, train))}; tested on {listing(testing)}."
    else:
        by = "recording" if len(train) > 1 else "repetition"
        result = cast(RegressionEvaluation, evaluate(regressor, training, by))
        part = by if len(train) > 1 or settings.labels else "fifth of the recording"
        kind, how = f"each {part} left out", f"Cross-validated: each {part} was left out in turn."
    regressor.save(job.output("desc-regressor_model.npz"), keep_windows=settings.keep_windows)
    every = [*training, *testing.values()]
    job.for_group["design"] = {
        "channels": in_all([[n for n in w.ch_names if n not in w.info["bads"]] for w in every]),
        "targets": settings.target,
        "tests": [kind],
    }
    report_estimates(job, result, how, session_of(*(test or train)))
