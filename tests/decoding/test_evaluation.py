import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import precision_recall_fscore_support
from support.helpers import make_raw, noise

from mne_epidermal.decoding import (
    Evaluation,
    GestureClassifier,
    evaluate,
    make_splits,
    make_windows,
)
from mne_epidermal.simulation import simulate_gestures


@pytest.fixture(scope="module")
def study():
    return [
        make_windows(
            simulate_gestures(hold=0.6, n_repetitions=2, person=person, seed=run),
            groups={"subject": person},
        )
        for person in (0, 1)
        for run in (0, 1)
    ]


def test_splits_hold_out_what_they_say(study):
    table = pd.concat([w.metadata.assign(item=n) for n, w in enumerate(study)], ignore_index=True)
    ((train, test),) = make_splits(study, test=3)  # Rosati's
    assert set(map(tuple, table.loc[test, ["item", "repetition"]].to_numpy())) == {(1, 1), (3, 1)}
    assert len(train) + len(test) == len(table)
    assert [set(table["subject"][test]) for _, test in make_splits(study, "person")] == [{0}, {1}]
    for by, message in [("session", "groups="), ("onset", "both sides")]:
        with pytest.raises(ValueError, match=message):
            make_splits(study, by)
    assert (
        evaluate(GestureClassifier(), study).accuracy
        > evaluate(GestureClassifier(), study, "subject").accuracy + 0.2
    )


def test_noise_scores_at_chance_although_windows_overlap():
    raw = simulate_gestures(n_repetitions=8, hold=0.5, pause=0.1)
    windows = make_windows(
        make_raw(noise(8, raw.n_times)).set_annotations(raw.annotations), step=0.01
    )
    result = evaluate(GestureClassifier("rosati_knn"), windows)
    assert result.chance == 0.2
    assert result.accuracy < 0.35


def test_scores_agree_with_scikit_learn():
    truth, decoded = np.random.default_rng(0).integers(0, 4, (2, 300))
    table = Evaluation.from_labels({1: (truth, decoded)}).to_dataframe()[
        ["precision", "recall", "f1"]
    ]
    assert_allclose(table[:-1].T, precision_recall_fscore_support(truth, decoded)[:3])
    assert_allclose(
        table.iloc[-1], precision_recall_fscore_support(truth, decoded, average="macro")[:3]
    )
