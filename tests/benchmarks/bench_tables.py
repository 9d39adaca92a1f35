"""Opening synthetic station tables of 100 MB, against `pandas.read_csv`."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import xqr
from tests.benchmarks.timing import best_times, print_table, run_python


def long_table(share):
    days = pd.date_range("1981-01-01", "2020-12-31").strftime("%Y-%m-%d")
    stations = [f"ST{number:06d}" for number in range(round(190 * share))]
    table = pd.MultiIndex.from_product([stations, days], names=["station", "date"])
    return with_values(table.to_frame(index=False), ["tmax", "tmin", "rain"])


def wide_table(share):
    days = pd.DataFrame({"date": pd.date_range("1981-01-01", "2020-12-31")})
    return with_values(days, [f"X{200000 + number}" for number in range(round(1400 * share))])


def one_station(share):
    times = pd.date_range("1981-01-01", periods=round(2_100_000 * share), freq="10min")
    return with_values(pd.DataFrame({"time": times}), ["t", "dew", "wind", "gust", "rain", "sun"])


def elements(share):
    table = long_table(share / 2.7).melt(["station", "date"], var_name="element").dropna()
    table["station"] = "USC" + table["station"].str.replace("ST", "00")
    table["date"] = table["date"].str.replace("-", "")
    table["element"] = table["element"].str.upper().replace("RAIN", "PRCP")
    table["value"] = (10 * table["value"]).astype(int)
    return table.assign(measurement="", quality="", source="W", hour="")


def with_values(table, names):
    rng = np.random.default_rng(0)
    values = rng.normal(15, 8, (len(table), len(names))).round(1)
    values[rng.random(values.shape) < 0.02] = np.nan
    return pd.concat([table, pd.DataFrame(values, columns=names)], axis=1)


LAYOUTS = {
    "A row for each station and day": (long_table, {}),
    "The same, with semicolons and decimal commas": (long_table, {"sep": ";", "decimal": ","}),
    "The same, with spaces": (long_table, {"sep": " "}),
    "A column for each station": (wide_table, {}),
    "One station, every ten minutes": (one_station, {}),
    "GHCN-Daily, a row for each element": (elements, {}),
}


def measure(make, options, path):
    peaks = []
    for share in (0.5, 1):
        make(share).to_csv(
            path, index=False, na_rep="NA" if " " in options.values() else "", **options
        )
        peaks.append(run_python(f"import xqr; xqr.open_dataset({str(path)!r})")[1])
    own, peer = best_times(
        lambda: xqr.open_dataset(path), lambda: pd.read_csv(path, **options), repeats=3
    )
    megabytes = path.stat().st_size / 1e6
    return f"{megabytes:.0f}", f"{own / peer:.1f}", *(f"{peak:.2f}" for peak in peaks)


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stations.csv")
        rows = [(name, *measure(*layout, path)) for name, layout in LAYOUTS.items()]
    print_table(["Layout", "MB", "Time over pandas's", "Peak GB, half the file", "Peak GB"], rows)
