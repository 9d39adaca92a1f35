"""The tables of docs/mos.md: `mos` on simulated records, on five real pairs and on other fields."""

import numpy as np

import xqr
from tests.benchmarks.timing import REAL_DATA, print_table
from tests.seasonal import another_model, rain_and_hindcast

QUANTILES = [0.1, 0.25, 0.5, 0.75, 0.9]
METHODS = {"default": {}, "Gaussian": {"method": "gaussian"}, "published": {"regularize": False}}
PAIRS = {
    "Tanzania, FLOR-B01": ("tanzania", "flor_b01"),
    "Tanzania, FLOR-A06": ("tanzania", "flor_a06"),
    "Tanzania, CanSIPSv2": ("tanzania", "cansipsv2"),
    "India, CanSIPS-IC3": ("india", "cansips_ic3"),
    "India, CCSM4": ("india", "ccsm4"),
    "Tanzania, all three": ("tanzania", "flor_b01", "flor_a06", "cansipsv2"),
    "India, both": ("india", "cansips_ic3", "ccsm4"),
}


def summary(model):
    """Return the mean skill, and the share of outcomes within the outer quantiles."""
    low, high = (model["prediction"].isel(quantile=k, drop=True) for k in (0, -1))
    inside = (model["observed"] >= low) & (model["observed"] <= high)
    scored = model["observed"].notnull() & low.notnull()
    return float(model.qr.skill()["skill"].mean()), float(inside.where(scored).mean())


def row(name, results):
    return [name, *(f"{skill:.3f} ({inside:.0%})" for skill, inside in results)]


def compared(observed, hindcast, methods=tuple(METHODS), **options):
    return [summary(observed.qr.mos(hindcast, QUANTILES, **METHODS[m], **options)) for m in methods]


def area_mean(rain, hindcast):
    return rain.qr.area_mean(), hindcast


def with_gaps(rain, hindcast):
    return rain.where(np.random.default_rng(0).random(rain.shape) > 1 / 3), hindcast


def mostly_rainless(rain, hindcast):
    return (rain - float(rain.quantile(0.7))).clip(min=0), hindcast


def with_desert(rain, hindcast):
    showers = (hindcast - 8).clip(min=0) + 1e-4 * (hindcast - 3) ** 2
    return rain, hindcast.where(hindcast["lat"] > -5, showers)


def three_models(rain, hindcast):
    return rain, [another_model(hindcast, noise, k) for k, noise in enumerate((0.3, 0.7, 3))]


def simulated(years=30, change=lambda *pair: pair, **world):
    """Fit on `years` and score on 200 more, in each of several worlds."""
    seeds, cv = range(1000, 1012 if years < 100 else 1003), xqr.Withhold(1000 + years)
    pairs = (change(*rain_and_hindcast(years + 200, seed=seed, **world)) for seed in seeds)
    return np.mean([compared(*pair, cv=cv) for pair in pairs], axis=0)


def simulation_table():
    worlds = {
        "30 years, 40% predictable": {},
        "nothing predictable": {"predictable": 0.0},
        "90% predictable": {"predictable": 0.9},
        "the model's patterns all wrong": {"misplaced": 1.0},
        "not skewed": {"skew": 0},
        "strongly skewed": {"skew": 0.6},
        "a third of the model is a desert": {"change": with_desert},
        "an area mean": {"change": area_mean},
        "a third of the observations missing": {"change": with_gaps},
        "70% of values zero": {"change": mostly_rainless},
        "three models, one poor": {"change": three_models},
        "12 years": {"years": 12},
        "500 years": {"years": 500},
    }
    print_table(["world", *METHODS], [row(name, simulated(**w)) for name, w in worlds.items()])


def real_table():
    rows = []
    for name, (region, *models) in PAIRS.items():
        rain = xqr.open_dataset(REAL_DATA / region / "chirps.nc")
        hindcasts = [xqr.open_dataset(REAL_DATA / region / f"{model}.nc") for model in models]
        left_out = compared(rain, hindcasts)
        forward = compared(rain, hindcasts, ["default", "Gaussian"], cv=xqr.Forward(20))
        gains = (f"{found[0][0] - found[1][0]:+.3f}" for found in (left_out, forward))
        smooth = rain.qr.mos(hindcasts, QUANTILES).qr.skill()["smooth_skill"].mean()
        rows.append([*row(name, left_out), *gains, f"{float(smooth):.3f}"])
    print_table(["pair", *METHODS, "gain", "gain, retroactive", "default, smooth skill"], rows)


def other_table():
    """Real fields that played no part in choosing the defaults; the predictors are analyses."""
    sst, rain = (xqr.open_dataset(REAL_DATA / "fields" / f"{name}.nc") for name in ("sst", "prcp"))
    stations = xqr.open_dataset(REAL_DATA / "germany" / "stations.nc")["tmax"]
    era5 = xqr.open_dataset(REAL_DATA / "germany" / "era5_t2m.nc")
    rows = [
        row(f"{name}, {season}", compared(y.qr.seasonal(season), x.qr.seasonal(season)))
        for name, y, x in (("global rain on SST", rain, sst), ("stations on ERA5", stations, era5))
        for season in ("DJF", "JJA")
    ]
    print_table(["data", *METHODS], rows)


def main():
    simulation_table()
    if REAL_DATA.is_dir():
        real_table()
        other_table()


if __name__ == "__main__":
    main()
