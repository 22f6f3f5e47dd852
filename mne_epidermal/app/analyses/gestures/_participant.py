"""One person's part of the analysis."""

import math
from pathlib import Path
from typing import cast

import mne

from mne_epidermal._log import listing, warn
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import session_of, short_name
from mne_epidermal.app.engine.pooling import in_all
from mne_epidermal.app.engine.settings import train_and_test
from mne_epidermal.decoding import Evaluation, GestureClassifier, evaluate, make_windows

from ._report import report_scores
from ._settings import Settings


def _windows(job: Job, settings: Settings, path: Path) -> mne.BaseEpochs:
    raw = job.read_emg(path, settings, filtered=True)[0]
    labels = settings.labels and [
        label for label in settings.labels if label in raw.annotations.description
    ]
    with job.about(path):
        return make_windows(
            raw,
            duration=settings.window,
            step=settings.step,
            trim=settings.trim,
            labels=labels,
            preload=False,
        )


def _tested(
    classifier: GestureClassifier, windows: dict[Path, mne.BaseEpochs], settings: Settings
) -> Evaluation:
    named = {short_name(path): own for path, own in windows.items()}
    return Evaluation.from_model(classifier, named, rest=settings.rest)


def analyse_person(job: Job, settings: Settings) -> None:
    train, test = train_and_test(job.recordings, settings.train, settings.test)
    training = [_windows(job, settings, path) for path in train]
    if absent := set(settings.labels or ()) - {name for own in training for name in own.event_id}:
        raise ValueError(
            f"`labels` names {listing(sorted(absent))}, which no training recording has."
        )
    testing = {path: _windows(job, settings, path) for path in test}
    session, by = session_of(*(test or train)), "recording" if len(train) > 1 else "repetition"
    how = f"Cross-validated: each {by} was left out in turn."
    if test:
        calibration = testing.pop(test[0]) if settings.adapt and len(test) > 1 else testing[test[0]]
        how = f"Trained on {listing(map(short_name, train))}; "
        how += f"tested on {listing(map(short_name, testing))}."
    results: dict[str, Evaluation] = {}
    for method in dict.fromkeys(settings.method):
        classifier, is_main = GestureClassifier(method).fit(training), not results
        if settings.adapt:
            unadapted = _tested(classifier, testing, settings).accuracy
            array = job.array(test[0])
            classifier.adapt(calibration, array=array)
            if is_main:
                job.measure("accuracy_unadapted", unadapted, "fraction", session)
                how += (
                    f" Adapted to {short_name(test[0])} without its labels; before that, the "
                    f"accuracy was {unadapted:.1%}."
                    if classifier.adapted_
                    else f" {short_name(test[0])} gave no clear evidence to adapt by, so the model "
                    "stayed as it was."
                )
                if array is None:
                    warn(
                        "The recordings have no layout, so `adapt` could not look for a move. "
                        "Import with --layout."
                    )
                else:
                    move = classifier.shift_
                    size = math.hypot(*move) if isinstance(move, tuple) else move
                    job.measure("shift", size, "electrodes", session)
                    how += f" The array's shift, in electrodes, was {classifier.shift_}."
        results[method] = (
            _tested(classifier, testing, settings)
            if test
            else cast(Evaluation, evaluate(classifier, training, by, rest=settings.rest))
        )
        job.measure(
            "accuracy" if is_main else f"accuracy_{method}",
            results[method].accuracy,
            "fraction",
            session,
        )
        if is_main:
            classifier.save(
                job.output("desc-classifier_model.npz"), keep_windows=settings.keep_windows
            )
    every = [*training, *testing.values()]
    job.for_group["design"] = {
        "channels": in_all([[n for n in w.ch_names if n not in w.info["bads"]] for w in every]),
        "gestures": sorted({str(label) for own in every for label in own.event_id}),
        "tests": ["separate recordings" if test else f"each {by} left out"],
    }
    report_scores(job, results, how, session)
