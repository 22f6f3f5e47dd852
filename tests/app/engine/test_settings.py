import pytest
from pydantic import ValidationError

from mne_epidermal.app.analyses.compare._settings import Condition
from mne_epidermal.app.engine.registry import ANALYSES, load_analysis
from mne_epidermal.app.engine.study import _tables_in, read_study


def refused_defaults(model):
    for name, field in model.model_fields.items():
        for table in _tables_in(field.annotation):
            yield from refused_defaults(table)
        if not field.is_required() and field.default is not None:
            try:
                model.model_validate({name: field.default})
            except ValidationError as error:  # other keys may be missing
                yield from (name for problem in error.errors() if name in problem["loc"])


@pytest.mark.parametrize("analysis", ANALYSES)
def test_every_default_can_be_written_out(analysis):
    assert list(refused_defaults(load_analysis(analysis).settings)) == []


def test_a_condition_takes_one_label_for_a_list():
    condition = Condition.model_validate({"run": 1, "channels": "EMG1", "in_scanner": False})
    assert (condition.run, condition.channels, condition.in_scanner) == (["1"], ["EMG1"], False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("conditions = {off = {run = 1}, on = {rum = 2}}", "'rum' in task.a.conditions.on. Did"),
        ("conditions = {run = {in_scanner = 1}, on = {}}", "task.a.conditions.run.in_scanner is 1"),
        ("conditions = {off = 1, on = {}}", "task.a.conditions.off is 1: It should be a table"),
        ("margins = {rms = true}", "task.a.margins.rms is True"),
        ("images.files = {off = 1, on = 'b'}", "task.a.images.files.off is 1"),
    ],
)
def test_an_error_gives_the_name_that_the_user_chose(tmp_path, line, message):
    path = tmp_path / "study.toml"
    path.write_text(f'[task.a]\nanalysis = "compare"\n{line}\n')
    with pytest.raises(ValueError, match=message):
        read_study(path, ["a"])
