"""Read and check the study file."""

import tomllib
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from mne_epidermal._files.text import read_lines
from mne_epidermal._log import listing, nearest

from .registry import ANALYSES, load_analysis
from .settings import TaskSettings

DEFAULT_PLACE = Path("code/mne_epidermal.toml")
_EXAMPLE = '[task.NAME]\nanalysis = "gestures"'


def read_study(path: Path, tasks: list[str]) -> dict[str, TaskSettings]:
    """Give the settings of each task that the file names. ``tasks`` are those of the dataset."""
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no study file {path}. Write one, or name yours with --config. It needs a "
            f"table for each task to analyse (the dataset has {listing(tasks)}):\n\n{_EXAMPLE}"
        )
    try:
        content = tomllib.loads("\n".join(read_lines(path)))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f'{path} is not valid TOML: {error}. Text goes in straight "quotes", and numbers have '
            "a decimal point."
        ) from error
    except RecursionError as error:
        raise ValueError(f"{path} is nested too deeply.") from error
    for key in content.keys() - {"task"}:
        raise ValueError(f"{path}: unknown key {key!r}. Did you mean 'task'? As in:\n\n{_EXAMPLE}")
    tables = content.get("task")
    if not (
        isinstance(tables, dict) and tables and all(isinstance(t, dict) for t in tables.values())
    ):
        raise ValueError(f"{path} needs a table for each task, as in:\n\n{_EXAMPLE}")
    study = {task: _check_table(table, f"task.{task}", path) for task, table in tables.items()}
    for task in study.keys() - set(tasks):
        raise ValueError(
            f"{path}: the dataset has no task {task!r}. Did you mean {nearest(task, tasks)!r}? Its "
            f"tasks are {listing(tasks)}."
        )
    return study


def _check_table(table: dict[str, Any], place: str, path: Path) -> TaskSettings:
    name = table.get("analysis")
    if name is None:
        alike = [key for key in table if nearest(key, ["analysis", "train", "test"]) == "analysis"]
        hint = f" Is {nearest('analysis', alike)!r} meant to be 'analysis'?" if alike else ""
        raise ValueError(
            f"{path}: {place} needs the key 'analysis', one of {listing(ANALYSES)}.{hint}"
        )
    if not isinstance(name, str) or name not in ANALYSES:
        raise ValueError(
            f"{path}: {place}.analysis is {name!r}. Did you mean {nearest(str(name), ANALYSES)!r}? "
            f"The analyses are {listing(ANALYSES)}."
        )
    model = load_analysis(name).settings
    try:
        return model.model_validate(table)
    except ValidationError as error:
        problems = [_explain(dict(problem), model, place) for problem in error.errors()]
        raise ValueError(f"{path}: " + "\n".join(dict.fromkeys(problems))) from None


def _tables_in(annotation: Any) -> list[type[BaseModel]]:
    if (
        isinstance(annotation, type)
        and not get_args(annotation)
        and issubclass(annotation, BaseModel)
    ):
        return [annotation]
    return [table for inner in get_args(annotation) for table in _tables_in(inner)]


def _has_free_names(annotation: Any) -> bool:
    return any(get_origin(kind) is dict for kind in (annotation, *get_args(annotation)))


def _explain(problem: dict[str, Any], model: type[BaseModel], place: str) -> str:
    keys = [part for part in problem["loc"] if isinstance(part, str)]
    users_own = False
    for key in keys:
        if users_own:
            place, users_own = f"{place}.{key}", False
            continue
        if key not in model.model_fields:
            if problem["type"] != "extra_forbidden" or key != keys[-1]:
                continue  # pydantic's own name for a member of a union
            return (
                f"unknown key {key!r} in {place}. Did you mean "
                f"{nearest(key, model.model_fields)!r}? The keys are "
                f"{listing(model.model_fields, 30)}."
            )
        place = f"{place}.{key}"
        annotation = model.model_fields[key].annotation
        model, users_own = next(iter(_tables_in(annotation)), model), _has_free_names(annotation)
    if problem["type"] == "missing":
        return f"{place} is missing."
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "literal_error":
        choices = problem["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        message += f". Did you mean {nearest(str(problem['input']), choices)!r}?"
    if problem["type"] == "model_type":
        message = f"It should be a table with any of the keys {listing(model.model_fields)}"
    value = f" is {problem['input']!r}" if keys else ""
    return f"{place}{value}: {message}"
