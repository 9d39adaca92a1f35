"""Whole calls on one station, which are mostly labels, as multiples of xarray's own polyfit."""

from functools import partial

import numpy as np

import xqr
from tests.benchmarks.timing import best_times, print_table
from tests.synthetic import dates, index_and_rain


def station(time):
    index, rain = index_and_rain(time, shape=(1, 1))
    return index, rain[:, 0, 0]


def main():
    index, rain = station(dates("1951-07-01", 70))
    by_year = station(np.arange(1951, 2021))[1]
    daily_index, daily = station(dates("1991-01-01", 3652, "D"))
    both = rain.to_dataset().assign(index=index)
    model = rain.qr.fit(index, cv="loo")
    jobs = {
        "`trend`, 70 years": (rain, rain.qr.trend),
        "`trend`, on plain years": (by_year, by_year.qr.trend),
        "`trend(confidence=)`": (rain, partial(rain.qr.trend, confidence=0.95)),
        "`fit`": (rain, partial(rain.qr.fit, index)),
        "`fit`, in a Dataset": (rain, partial(both.qr.fit, "index")),
        "`fit(cv=)`": (rain, partial(rain.qr.fit, index, cv="loo")),
        "`fit`, ten years of days": (daily, partial(daily.qr.fit, daily_index)),
        "`predict`": (rain, partial(model.qr.predict, index)),
        "`skill`": (rain, model.qr.skill),
    }
    rows = []
    with xqr.set_options(threads=1):
        for name, (series, call) in jobs.items():
            ours, peer = best_times(call, partial(series.polyfit, "time", 1), repeats=40)
            rows.append([name, f"{1000 * ours:.1f}", f"{ours / peer:.1f}"])
    print_table(["one station", "ms", "times as long as `polyfit`"], rows)


if __name__ == "__main__":
    main()
