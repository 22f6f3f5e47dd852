"""Every public name is documented in full, and its examples run."""

import doctest
import inspect
import pydoc

import numpy as np
import pytest
from numpydoc.validate import validate
from support.release import public_names

import mne_epidermal as epi

NAMES = [name for name in public_names() if not name.endswith("__")]
# As in MNE, the summary starts on the line of the quotes and a return value has a name. The other
# sections are for where they help.
OPTIONAL = {"GL01", "ES01", "SA01", "EX01", "RT02"}
STARTING_POINTS = """
    io.read_raw io.synchronize bids.write_raw_bids bids.read_raw_bids bids.import_files
    electrodes.ElectrodeArray electrodes.fit_impedance emg.filter_emg emg.envelope
    emg.find_contractions emg.signal_quality emg.window_features emg.compare_conditions
    mr.find_volumes mr.remove_gradient_artifact mr.remove_pulse_artifact mr.measure_residue
    decoding.make_windows decoding.GestureClassifier decoding.evaluate decoding.StreamDecoder
    erp.oddball_epochs erp.measure_p3 erp.detect_p3 fmri.emg_regressors fmri.trial_amplitudes
    fmri.trialwise_association fatigue.FatigueMonitor fatigue.contraction_indices
    ultrasound.contrast_to_noise ultrasound.resolution stats.compare_means stats.compare_curves
""".split()


def thing(name):
    return pydoc.locate(f"mne_epidermal.{name}")


def is_callable(name):
    return inspect.isroutine(thing(name)) or inspect.isclass(thing(name))


@pytest.mark.parametrize("name", list(filter(is_callable, NAMES)))
def test_numpydoc_finds_nothing_missing(name):
    own, optional = thing(name), OPTIONAL
    if inspect.isclass(own) and "Attributes\n" in own.__doc__ and "Parameters\n" not in own.__doc__:
        optional = OPTIONAL | {"PR01"}  # a result, whose fields are described as attributes
    errors = validate(f"mne_epidermal.{name}")["errors"]
    assert [error for error in errors if error[0] not in optional] == []


@pytest.mark.parametrize("name", STARTING_POINTS)
def test_the_names_that_people_start_from_have_an_example(name):
    assert ">>>" in thing(name).__doc__


@pytest.mark.parametrize(
    "name", [n for n in NAMES if is_callable(n) and ">>>" in (thing(n).__doc__ or "")]
)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        thing(name).__doc__, {"epi": epi, "np": np}, name, None, 0
    )
    runner, said = (
        doctest.DocTestRunner(
            verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        ),
        [],
    )
    runner.run(test, out=said.append)
    assert "".join(said) == ""
