"""Tables, figures and pages as their reader meets them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from mne_epidermal.app.engine.checks import Check, check_people
from mne_epidermal.app.report import references
from mne_epidermal.app.report.document import Section, save_report
from mne_epidermal.app.report.figures import fit_colour_bars, share_scales
from mne_epidermal.app.report.numbers import number, p_is, percent, quantity
from mne_epidermal.app.report.page import Page
from mne_epidermal.app.report.people import plot_people
from mne_epidermal.app.report.tables import for_people, within_the_page

HOSTILE = '<script>alert("x")</script>'


def shown(table):
    return {column.title: column.cells for column in for_people(pd.DataFrame(table))}


def test_numbers_are_written_as_in_a_paper():
    assert [p_is(p) for p in (0.0004998, 0.0321, 0.456)] == ["p < 0.001", "p = 0.032", "p = 0.46"]
    assert [number(v) for v in (1234.5, -5.678, 9.996, np.nan)] == ["1234", "−5.68", "10.0", "–"]
    assert [percent(v) for v in (0.9987, 1, 0.004, 0.5)] == ["99.9%", "100%", "0.4%", "50%"]
    assert quantity(0.3421, "s") == "342 ms"
    assert quantity(3.4e-4, "s²") == "340 ms²"


@pytest.mark.parametrize(
    "table", [{"accuracy": [0.875]}, {"accuracy (fraction)": [0.875]}, {"accuracy (%)": [87.5]}]
)
def test_a_share_becomes_a_percentage_once(table):
    assert shown(table) == {"Accuracy (%)": ["87.5"]}


def test_columns_have_labels_in_words_and_rows_keep_their_own_units():
    table = {
        "measure": ["p3_sme", "p3_component_latency"],
        "unit": ["µV", "s"],
        "mean": [0.9312, 0.3421],
        "ci_low": [0.5, 0.329],
        "ci_high": [1.36, 0.356],
        "p": [0.0004998, np.nan],
    }
    assert shown(table) == {
        "Measure": ["P3 standard error (µV)", "P3 latency (ms)"],
        "Mean": ["0.931", "342"],
        "95% CI": ["0.500 to 1.36", "329 to 356"],
        "p": ["< 0.001", "–"],
    }


def test_a_wide_table_is_split_and_loses_nothing():
    table = pd.DataFrame({"channel": ["a"], **{f"quantity{n}": [n + 0.5] for n in range(30)}})
    parts = within_the_page(for_people(table))
    assert len(parts) > 1
    assert {part[0].title for part in parts} == {"Channel"}
    assert [float(own.cells[0]) for part in parts for own in part[1:]] == list(np.arange(30) + 0.5)


def test_the_summary_links_to_each_alert_in_its_fold_and_all_text_is_escaped(tmp_path):
    page = Page()
    page.heading(f"ses-{HOSTILE}")
    page.table(pd.DataFrame({HOSTILE: [HOSTILE]}))
    page.figure(Figure((1, 1)), HOSTILE)
    page.alert(f"Look at {HOSTILE}")
    section = Section(
        "t", "quality", HOSTILE, HOSTILE, ["First."], page.html, HOSTILE, {"k": HOSTILE}
    )
    save_report(tmp_path / "r.html", HOSTILE, [section], introduction=Page(), text_files=["m.txt"])
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script>alert" not in html
    assert [note.text for note in section.attention] == ["First.", f"Look at {HOSTILE}"]
    for note in section.attention:
        assert html.index(f'href="{note.link}"') < html.index(f'id="{note.link[1:]}"')
    assert re.search(r'<details><summary>ses-[^\n]*needs attention.*?id="about-t-2"', html, re.S)


@pytest.mark.parametrize(
    ("values", "marked"),
    [
        ([20, 21, 22, 21.5, 8], ["4"]),
        ([20, 21, 22, 21.5, 40], []),  # better than the others
        ([20, 20, 20, 20, 19], []),  # too little to matter
        ([20, 21, 8], []),  # too few to tell
    ],
)
def test_only_who_is_clearly_worse_stands_out(values, marked):
    people = list(map(str, range(len(values))))
    summary = pd.DataFrame({"subject": people, "measure": "snr", "value": values, "unit": "dB"})
    better_day = summary.assign(value=50)
    _, outliers = check_people(
        pd.concat([summary, better_day]), (Check("snr", True, 6),), people, "t"
    )
    assert [who for who, _ in outliers] == marked


def test_the_figure_of_people_has_students_interval():
    values = [0.61, 0.72, 0.55, 0.8]
    table = {"subject": list("abcd"), "session": "1", "measure": "accuracy", "unit": "fraction"}
    (ax,) = plot_people(pd.DataFrame(table).assign(value=values)).axes
    expected = stats.ttest_1samp(100 * np.array(values), 0).confidence_interval()
    assert ax.collections[0].get_segments()[0][:, 1] == pytest.approx(expected)


def test_sessions_share_a_scale_and_colour_bars_fit_their_plot():
    figures = [Figure((4, 6), layout="constrained") for _ in range(2)]
    images = [
        own.subplots().imshow([[0, top, 1]]) for own, top in zip(figures, (2, 9), strict=True)
    ]
    bars = [image.figure.colorbar(image) for image in images]
    share_scales(figures)
    assert [image.get_clim() for image in images] == [(0, 9), (0, 9)]
    fit_colour_bars(figures[0])
    figures[0].draw_without_rendering()
    assert bars[0].ax.get_position().height <= 1.01 * images[0].axes.get_position().height


def test_every_citation_in_the_methods_has_its_reference():
    folder = Path(references.__file__).parents[1]
    sources = [folder / "engine/words.py", *folder.glob("analyses/*/_summary.py")]
    text = re.sub(
        r'"\s*\n\s*f?"', "", "".join(path.read_text(encoding="utf-8") for path in sources)
    )
    citations = set(re.findall(r"[A-Z]\w+(?: et al\.| and [A-Z]\w+| Force)?, \d{4}", text))
    assert len(citations) > 15
    assert [own for own in citations if not references.cited(own)] == []
