"""Iberian winters from `simulate` and from quantile mapping: held out, and from a climate model.

python -m tests.benchmarks.study_simulate [held_out] [climate_model]

Where xsdba is installed, its methods are shown too.
"""

import sys
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr

import xqr
from tests.benchmarks.timing import REAL_DATA, print_table

try:
    import xsdba
except ImportError:
    xsdba = None

LEVELS = [0.01, *np.arange(1, 20) / 20, 0.99]
MARGINS = [0.02, 0.5, 0.98]
MEMBERS = 16
MODES = 15
NODES = 100  # xsdba's quantiles; its default of 20 gives worse tails
MAPPING = "quantile mapping"
XSDBA_RAIN = {"kind": "*", "jitter_under_thresh_value": "0.01 mm", "adapt_freq_thresh": "0.1 mm"}


@cache
def iberia(name):
    return xqr.open_dataset(REAL_DATA / "iberia" / f"{name}.nc").load()


def winter_of(data):
    return (data["time"].dt.year + (data["time"].dt.month == 12)).values


def nearest_cell(observed):
    """Return the reanalysis's own value at each station, in the station's units."""
    cells = iberia("ncep_surface")[observed.name]
    values = cells.sel(lat=observed["lat"], lon=observed["lon"], method="nearest").values
    return observed.copy(data=86400 * values.clip(0) if observed.name == "pr" else values)


def simulated(observed, train, local=False):
    ncep, censor = iberia("ncep"), 0 if observed.name == "pr" else None
    modes = ncep.isel(time=train).qr.pca(MODES, standardize=True)
    x = modes.qr.transform(ncep).to_dataset()
    if local:
        x["local"] = nearest_cell(observed)
    model = observed[train].qr.fit(x.isel(time=train), LEVELS, censor=censor, dither=False)
    return model.qr.simulate(x.isel(time=~train), members=MEMBERS).values


def mapped(observed, train):
    """Give each value the observed one of the same rank in training, or of the middle of a tie."""
    raw, columns = nearest_cell(observed).values, []
    for seen, cell in zip(observed.values.T, raw.T, strict=True):
        rows = train & ~np.isnan(seen)
        known = np.sort(cell[rows])
        below, through = (np.searchsorted(known, cell[~train], side) for side in ("left", "right"))
        columns.append(np.quantile(seen[rows], (below + through) / (2 * len(known))))
    return np.column_stack(columns)[None]


def xsdba_mapped(observed, train):
    raw, options = nearest_cell(observed), XSDBA_RAIN if observed.name == "pr" else {}
    method = xsdba.EmpiricalQuantileMapping
    trained = method.train(observed[train], raw[train], nquantiles=NODES, **options)
    return trained.adjust(raw[~train], interp="linear").transpose("time", ...).values[None]


def xsdba_mbcn(observed, train):
    """Adjust all stations jointly, from the training days that have no gap."""
    whole = train & observed.notnull().all("station").values
    # It takes only a series as long as the training, so training days fill up the held-out ones.
    padded = ~train | (whole & (whole.cumsum() > (~train).sum()))
    raw, kind = nearest_cell(observed), "*" if observed.name == "pr" else "+"
    if observed.name == "pr":
        jitter = xsdba.processing.jitter_under_thresh
        observed, raw = jitter(observed, "0.01 mm"), jitter(raw, "0.01 mm")
    ref, hist, new = (as_variables(part) for part in (observed[whole], raw[whole], raw[padded]))
    options = {"base_kws": {"nquantiles": NODES}, "adj_kws": {"interp": "linear"}}
    trained = xsdba.MBCn.train(ref, hist, **options)
    stations = observed["station"].values
    by_station = {name: {"kind": kind} for name in stations}
    found = trained.adjust(new, ref, hist, base_kws_vars=by_station)
    return found.sel(multivar=stations).transpose("time", ...).values[None, ~train[padded]]


def as_variables(data):
    stations = {one["station"].item(): one.reset_coords(drop=True) for one in data.T}
    return xsdba.stack_variables(xr.Dataset(stations))


def held_out(method, observed):
    """Return (member, time, station), with each block of four winters learned from the others."""
    block = (winter_of(observed) - winter_of(observed)[0]) // 4
    series = np.concatenate([method(observed, block != k) for k in np.unique(block)], axis=1)
    return np.where(observed.isnull(), np.nan, series)


def describe(series, observed):
    """Return the statistics of one series of (time, station), by name."""
    frame, seen = pd.DataFrame(series), pd.DataFrame(observed.values)
    yesterday = frame.groupby(winter_of(observed)).shift()
    pairs = np.triu_indices(frame.shape[1], 1)
    found = {
        "Standard deviation over the observed": (frame.std() / seen.std()).mean(),
        "Correlation between stations": frame.corr().values[pairs].mean(),
        "Error of that, by pair": abs(frame.corr() - seen.corr()).values[pairs].mean(),
        "Lag-one correlation": frame.corrwith(yesterday).mean(),
    }
    if observed.name == "pr":
        found["Wet days over the observed"] = ((frame >= 1).sum() / (seen >= 1).sum()).mean()
    for level in MARGINS:
        error = frame.quantile(level) - seen.quantile(level)
        found[f"Error of the {level} quantile"] = abs(error).mean()
    return found


def crps(members, observed):
    """Return the CRPS of the members as they are, which for one is its absolute error."""
    spread = np.mean([np.nanmean(abs(members - member)) for member in members])
    return np.nanmean(abs(members - observed.values)) - spread / 2


def column(members, observed):
    """Describe each member alone and average, so that a series is compared with a series."""
    found = pd.DataFrame([describe(member, observed) for member in members]).mean()
    found["Absolute error of one series"] = np.nanmean(abs(members - observed.values))
    found["CRPS"] = crps(members, observed)
    return found


def observed_column(observed):
    """Return the values that the ratios and errors refer to, as means over the stations."""
    found = {name: f"{value:.2f}" for name, value in describe(observed.values, observed).items()}
    found["Standard deviation over the observed"] = f"({observed.std('time').mean():.2f})"
    found["Error of that, by pair"] = ""
    found["Wet days over the observed"] = f"({(observed >= 1).sum() / observed.count():.0%})"
    for level in MARGINS:
        found[f"Error of the {level} quantile"] = f"({observed.quantile(level, 'time').mean():.2f})"
    return found


def compare(methods, observed):
    columns = {name: column(held_out(each, observed), observed) for name, each in methods.items()}
    table, seen = pd.DataFrame(columns), observed_column(observed)
    rows = [[name, *row.map("{:.2f}".format), seen.get(name, "")] for name, row in table.iterrows()]
    gains = 1 - table.loc["CRPS"] / table.loc["CRPS", MAPPING]
    rows.append(["CRPS below the mapping's", *gains.map("{:.1%}".format), ""])
    print_table([f"{observed.name}, {observed.attrs['units']}", *methods, "observed"], rows)


def show_held_out():
    methods = {"`simulate`": simulated, "with the local value": partial(simulated, local=True)}
    methods[MAPPING] = mapped
    if xsdba is None:
        print("xsdba is not installed, so its columns are left out")
    else:
        print(f"xsdba {xsdba.__version__}")
        np.random.seed(0)  # noqa: NPY002, as xsdba draws from the global generator
        methods |= {"xsdba EQM": xsdba_mapped, "xsdba MBCn": xsdba_mbcn}
    for observed in iberia("stations").values():
        compare(methods, observed)


def percentiles(series, observed):
    """Return the 5th and the 95th percentile, each with its mean absolute error."""
    found = series.quantile([0.05, 0.95], "time")
    errors = abs(found - observed.quantile([0.05, 0.95], "time"))
    pairs = zip(found, errors, strict=True)
    return [f"{value.mean():.2f} ({error.mean():.2f})" for value, error in pairs]


def warming(past, future):
    return f"{future.mean() - past.mean():.2f}"


def from_run(ncep, observed, runs):
    modes = ncep.qr.pca(MODES, standardize=True)
    model = observed.qr.fit(modes["scores"], LEVELS)
    scores = [modes.qr.transform(run, baseline=runs[0], regrid="linear") for run in runs]
    series = [model.qr.simulate(x, members=MEMBERS) for x in scores]
    medians = [model.qr.predict(x).sel(quantile=0.5, drop=True) for x in scores]
    extreme = observed.qr.downscale(modes["scores"])
    extremes = [extreme.qr.predict(x).squeeze("quantile", drop=True) for x in scores]
    found = {"`simulate`": series, "`predict`'s median": medians, "`downscale`": extremes}
    for name, pair in found.items():
        yield [name, *percentiles(pair[0], observed), warming(*pair)]


def show_climate_model():
    ncep, observed = iberia("ncep"), iberia("stations")["tas"]
    runs = past, _ = iberia("cmip5_historical"), iberia("cmip5_rcp85")
    covered = {dim: slice(past[dim].min(), past[dim].max()) for dim in ("lat", "lon")}
    rows = [["", "observed", *percentiles(observed, observed), ""]]
    for name, field in {"cells that both cover": ncep.sel(covered), "all cells": ncep}.items():
        rows += [[name, *row] for row in from_run(field, observed, runs)]
    stations = {dim: observed[dim] for dim in ("lat", "lon")}
    aloft = [run["ta850"].sel(stations, method="nearest") for run in runs]
    rows.append(["", "the run's ta850 at the stations", "", "", warming(*aloft)])
    print("\nCNRM-CM5: percentiles of the historical run (mean absolute error), and RCP8.5 less it")
    print_table(["predictors", "", "5th percentile", "95th percentile", "warming"], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*missing values were filled")  # as "all cells" shows
    parts = {"held_out": show_held_out, "climate_model": show_climate_model}
    with xqr.set_options(threads=1, progress=False):
        for part in sys.argv[1:] or parts:
            parts[part]()
