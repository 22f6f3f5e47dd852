import pickle
import zipfile

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone

from mne_epidermal.decoding import (
    Decision,
    EMGFeatures,
    Evaluation,
    GestureClassifier,
    StreamDecoder,
    evaluate,
    make_windows,
)
from mne_epidermal.emg import filter_emg
from mne_epidermal.simulation import simulate_gestures


@pytest.fixture(scope="module")
def raw():
    return simulate_gestures(hold=0.5, pause=0.2)


@pytest.fixture(scope="module")
def unlike(raw):
    """Two recordings that were filtered differently, which a classifier warns of."""
    return [make_windows(raw), make_windows(filter_emg(raw, 20, 450))]


def test_folds_in_parallel_give_the_same_scores_and_warnings(unlike):
    results, said = [], []
    for n_jobs in (None, 2):
        with pytest.warns(RuntimeWarning, match="were filtered with") as caught:
            results.append(evaluate(GestureClassifier(), unlike, "recording", n_jobs=n_jobs))
        said.append([(str(own.message), own.filename) for own in caught])
        evaluate(GestureClassifier(), unlike, "recording", n_jobs=n_jobs, verbose="error")
    assert said[0] == said[1] and len(said[0]) == 2
    pd.testing.assert_frame_equal(*(own.confusion for own in results))
    pd.testing.assert_series_equal(*(own.fold_accuracy for own in results), check_exact=True)


@pytest.mark.parametrize(
    ("kind", "method"), [(GestureClassifier, "predict"), (EMGFeatures, "transform")]
)
def test_an_estimator_keeps_to_its_verbose(unlike, kind, method):
    getattr(clone(kind(verbose="error")).fit(unlike[0]), method)(unlike[1])
    older = kind().fit(unlike[0])
    del older.verbose
    with pytest.warns(RuntimeWarning, match="were filtered with"):
        getattr(clone(pickle.loads(pickle.dumps(older))).fit(unlike[0]), method)(unlike[1])


def test_verbose_is_not_saved(unlike, tmp_path):
    GestureClassifier(verbose="error").fit(unlike[0]).save(tmp_path / "model.npz")
    with zipfile.ZipFile(tmp_path / "model.npz") as file:
        assert not any(b"verbose" in file.read(name) for name in file.namelist())


def test_a_stream_keeps_to_its_verbose(raw, unlike):
    StreamDecoder(GestureClassifier().fit(unlike[1]), verbose="error")
    classifier = GestureClassifier("tian").fit(unlike[0])
    StreamDecoder(classifier, verbose="error").push(raw.get_data(stop=300) + 1)
    with pytest.warns(RuntimeWarning, match="offset"):
        StreamDecoder(classifier).push(raw.get_data(stop=300) + 1)


def test_the_wrong_kind_of_windows(raw, unlike):
    for wrong in (unlike[0].average("emg"), "windows-epo.fif", [raw]):
        with pytest.raises(TypeError, match="`X` of GestureClassifier must be MNE Epochs"):
            GestureClassifier().fit(wrong)
    with pytest.raises(TypeError, match="`windows` of evaluate must be MNE Epochs.*not RawArray"):
        evaluate(GestureClassifier(), raw)
    with pytest.raises(TypeError, match="must be an ElectrodeArray"):
        GestureClassifier().fit(unlike[0]).adapt(unlike[0], array=np.zeros((8, 3)))
    with pytest.raises(TypeError, match="must be an MNE Raw"):
        make_windows(mne.make_fixed_length_epochs(raw))


def test_labels_decoded_elsewhere_are_scored_by_fold():
    result = Evaluation.from_labels(
        {"a": (["g2", "g2", "g10"], ["g2", "g1", "g10"]), "b": (pd.Series(["g2"]), ["g2"])}
    )
    assert list(result.confusion) == list(result.confusion.index) == ["g1", "g2", "g10"]
    assert result.confusion.to_numpy().tolist() == [[0, 0, 0], [1, 2, 0], [0, 0, 1]]
    assert result.fold_accuracy.to_dict() == {"a": 2 / 3, "b": 1}
    assert (result.accuracy, result.chance) == (0.75, 0.75)


@pytest.mark.parametrize("folds", [{}, {1: ([1, 2], [1])}, {1: ([], [])}, {1: ([[1]], [[1]])}])
def test_labels_must_come_in_pairs(folds):
    with pytest.raises(ValueError, match="is empty|for each window"):
        Evaluation.from_labels(folds)


def test_results_show_themselves():
    result, ax = Evaluation.from_labels({1: (["<a>", "b"], ["<a>", "<a>"])}), Figure().subplots()
    assert result.plot(ax=ax) is ax.figure and ax.get_ylabel() == "True gesture"
    assert "<td>0.5</td>" in result._repr_html_() and "<a>" not in result._repr_html_()
    assert "fist" in Decision(0.2, "fist", 0.9)._repr_html_()
