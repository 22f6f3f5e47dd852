"""Every p-value, interval and verdict under a true null, in one table.

Each module of error_rates/ has ``rows(repeats)``. A row's limit is what a true 5% stays within 39
times in 40, so a few of many rows pass it by chance; those are marked "high". The script fails if a
row passes the limit that holds for all rows together, or if too many are high.
"""

import argparse
import importlib
import sys
from pathlib import Path

import mne
import pandas as pd
from scipy import stats

ALPHA = 0.05
ROW_CHANCE = 0.025  # that an honest row is marked
TABLE_CHANCE = 0.01  # that an honest table fails, by each of the two rules
TOPICS = sorted(path.stem for path in Path(__file__).with_name("error_rates").glob("[!_]*.py"))


def judge(table):
    """Add each row's limit and verdict, and tell whether the whole table holds."""
    limit, hard = (
        stats.binom.isf(chance, table["n"], ALPHA) / table["n"]
        for chance in (ROW_CHANCE, TABLE_CHANCE / len(table))
    )
    high, wrong = (table["false_positive"] > own + 1e-9 for own in (limit, hard))
    verdict = pd.Series("", table.index).mask(high, "high").mask(wrong, "TOO HIGH")
    holds = not wrong.any() and high.sum() <= stats.binom.isf(TABLE_CHANCE, len(table), ROW_CHANCE)
    return table.assign(limit=limit, verdict=verdict), holds


def markdown(table):
    lines = [
        "| test | null | n | false positive | limit | declined | power | |",
        "| --- " * 8 + "|",
    ]
    for row in table.itertuples():
        shares = (row.false_positive, row.limit, row.declined, row.power)
        cells = ["" if pd.isna(share) else f"{share:.3f}" for share in shares]
        lines.append(f"| {' | '.join([row.test, row.null, str(row.n), *cells, row.verdict])} |")
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"of {', '.join(TOPICS)}; the default is all")
    parser.add_argument("--repeats", type=float, default=1.0, help="scales the simulations")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(TOPICS):
        parser.error(f"there is no topic {', '.join(sorted(unknown))}")
    mne.set_log_level("error")
    rows = []
    for topic in options.topics or TOPICS:
        print(f"simulating {topic}", file=sys.stderr)
        rows += importlib.import_module(f"error_rates.{topic}").rows(options.repeats)
    if not rows:
        sys.exit("These topics gave no rows.")
    table, holds = judge(pd.DataFrame(rows))
    print(markdown(table))
    sys.exit(0 if holds else "The false-positive rates are higher than chance explains.")


if __name__ == "__main__":
    main()
