"""How often 95% bands, and the intervals of a slope by day of the year, hold the truth.

All data is synthetic: python -m tests.benchmarks.study_bands
"""

import warnings

import numpy as np

from tests.benchmarks.timing import print_table
from tests.coverage import RECORDS, Record, coverage, slope_coverage

CELLS = 1000


def shares(values):
    """Write percentages, with those outside 92 to 98 in bold."""
    texts = ["none" if np.isnan(value) else f"{100 * value:.0f}" for value in values]
    return ", ".join(t if t == "none" or 92 <= int(t) <= 98 else f"**{t}**" for t in texts)


def row(record: Record):
    cells = CELLS if record.a_year <= 12 else CELLS // 2
    found = [coverage(record, cells), coverage(record, cells // 4, samples=100)]
    columns = [shares(np.nanmean(each, axis=1)) for each in found]
    worst = f"{100 * np.nanmin(found[0]):.0f} to {100 * np.nanmax(found[0]):.0f}"
    return [record.name, columns[0], worst, columns[1]]


def main():
    warnings.simplefilter("ignore")
    header = ["Model and record", "Default", "Its range over the points", "Bootstrap"]
    print_table(header, [row(record) for record in RECORDS])
    daily = [record for record in RECORDS if record.form == "harmonics"]
    rows = [[record.name, shares(slope_coverage(record, CELLS // 2))] for record in daily]
    print_table(["Record", "Slope by day of the year"], rows)


if __name__ == "__main__":
    main()
