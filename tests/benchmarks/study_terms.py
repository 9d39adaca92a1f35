"""What harmonics, a warming level and splines find in real records.

python -m tests.benchmarks.study_terms [harmonics] [warming] [splines]
"""

import sys

import numpy as np

import xqr
from tests.benchmarks.study_censoring import QUANTILES
from tests.benchmarks.timing import REAL_DATA, print_table

LEVELS = [0.05, 0.5, 0.95]
MIDDLES = {"January": 15, "April": 105, "July": 196, "October": 288}
SEASONS = ["DJF", "MAM", "JJA", "SON"]
STATION = "FRANKFURT"
# Chosen for their physics, before any score was seen.
MOISTURE = ["prec", "r500", "r850", "pr_wtr"]


def german_tmax():
    return xqr.open_dataset(REAL_DATA / "germany" / "stations.nc")["tmax"].load()


def global_warming():
    """Return GISTEMP's global mean above 1880-1900: by month, by year, and smoothed."""
    monthly = xqr.open_dataset(REAL_DATA / "text" / "gistemp_GLB.csv")["gistemp_GLB"]
    monthly = monthly - monthly.sel(time=slice("1880", "1900")).mean()
    monthly = monthly.sel(time=slice("2023")).rename("warming").assign_attrs(units="K")
    annual = monthly.resample(time="YS").mean()
    smoothed = annual.rolling(time=11, center=True).mean().dropna("time")
    return {"monthly": monthly, "annual": annual, "11-year mean": smoothed}


def slope_rows(name, model, **times):
    """Yield each level's median slope over the stations, and the share that is significant."""
    (dim,) = times
    for level in LEVELS:
        part = model.sel(quantile=level).sel(times)
        slopes = part["slope"].median("station").transpose(dim).values
        shares = part["significant"].mean("station").values
        pairs = zip(slopes, shares, strict=True)
        yield [level, name, *(f"{slope:.2f} ({share:.0%})" for slope, share in pairs)]


def daily_rows(name, tmax, on=None):
    model = tmax.qr.trend(LEVELS, on=on, harmonics=2, confidence=0.95)
    return slope_rows(name, model, dayofyear=list(MIDDLES.values()))


def print_by_level(title, rows):
    print(f"\n{title}: the median over stations, and the share of them that is significant")
    print_table(["quantile", "", *MIDDLES], sorted(rows, key=lambda row: row[0]))


def show_harmonics():
    tmax = german_tmax()
    by_season = tmax.qr.trend(LEVELS, by="season", confidence=0.95)
    by_month = tmax.qr.trend(LEVELS, by="month", confidence=0.95)
    rows = [*daily_rows("`harmonics=2`, on the 15th", tmax)]
    rows += slope_rows('`by="season"`', by_season, season=SEASONS)
    rows += slope_rows('`by="month"`', by_month, month=[1, 4, 7, 10])
    print_by_level(f"Degrees a decade at {tmax.sizes['station']} stations", rows)


def show_warming():
    tmax, series = german_tmax(), global_warming()
    rows = [row for name, on in series.items() for row in daily_rows(name, tmax, on)]
    print_by_level("Degrees per degree of global warming", rows)

    station, rows = tmax.sel(station=tmax["name"].str.startswith(STATION)).squeeze(), []
    for name, on in series.items():
        model = station.qr.trend([0.95, 0.99], on=on, harmonics=2, confidence=0.95)
        found = model.qr.bands([0.6, 1.5, 2.0]).sel(dayofyear=MIDDLES["July"])
        seen = on.sel(time=slice("1979", "2008"))
        for level in model["quantile"].values:
            values = found[["prediction", "lower", "upper"]].sel(quantile=level).to_dataarray()
            cells = ["{:.1f} ({:.1f} to {:.1f})".format(*each) for each in values.values.T]
            rows.append([name, f"{seen.min():.2f} to {seen.max():.2f}", level, *cells])
    print(f"\n{station['name'].item()}, 15 July, by warming above 1880-1900, with 95% bands")
    print_table(["series", "range in training", "quantile", "0.6 K", "1.5 K", "2 K"], rows)


def show_splines():
    data = xqr.open_dataset(REAL_DATA / "novisad/novisad.nc").sel(time=slice("1961", "2017"))
    rain, x = data["prcp_obs"], data.drop_vars(["prcp_obs", "tmax"])
    few, rows = dict.fromkeys(MOISTURE, 4), []
    designs = {
        "linear": {},
        "splines on four of moisture": {"splines": few},
        "splines on all": {"splines": 4},
        "`harmonics=1`": {"harmonics": 1},
        "`harmonics=2`": {"harmonics": 2},
        "the four splines, `harmonics=1`": {"splines": few, "harmonics": 1},
    }
    for name, design in designs.items():
        model = rain.qr.fit(x, QUANTILES, censor=0, cv=xqr.Blocks(5), **design)
        skill = [f"{value:.3f}" for value in model.qr.skill()["skill"].values]
        rmse = ""
        if "harmonics" not in design:
            mean = rain.qr.least_squares(x, cv=xqr.Blocks(5), **design)
            rmse = f"{np.sqrt(((mean['prediction'] - mean['observed']) ** 2).mean()):.3f}"
        rows.append([name, model.sizes["term"], *skill, rmse])
    print("\nNovi Sad's rain in five held-out blocks: skill by quantile, and RMSE in mm")
    print_table(["", "terms", *QUANTILES, "RMSE of `least_squares`"], rows)


if __name__ == "__main__":
    parts = {"harmonics": show_harmonics, "warming": show_warming, "splines": show_splines}
    with xqr.set_options(threads=1, progress=False):
        for part in sys.argv[1:] or parts:
            parts[part]()
