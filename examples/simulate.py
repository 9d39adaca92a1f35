"""Daily series at stations for a climate model's future, through the modes of its fields.

Without files, the stations, the reanalysis and both runs are synthetic.
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xqr

LEVELS = [0.01, *np.arange(1, 20) / 20, 0.99]


def persistent(rng, *shape):
    return lfilter([0.7], [1, -0.7], rng.normal(size=shape), axis=0)


def synthetic_field(rng, first, calendar="standard", shift=0.0):
    time = xr.date_range(f"{first}-12-01", f"{first + 12}-02-28", calendar=calendar)
    time = time[np.isin(time.month, [12, 1, 2])]
    air = 276 + shift + 3 * persistent(rng, len(time), 1, 1) + persistent(rng, len(time), 3, 4)
    coords = {"time": time, "lat": [38.0, 40.0, 42.0], "lon": [-8.0, -6.0, -4.0, -2.0]}
    return xr.DataArray(air, coords, name="air", attrs={"units": "K"})


def synthetic_data():
    """Four stations, their reanalysis, and 360-day runs that are 2 K too cold and warm by 3 K."""
    rng = np.random.default_rng(0)
    reanalysis = synthetic_field(rng, 1990)
    above = reanalysis.isel(lat=1, drop=True).rename(lon="station").drop_vars("station")
    tas = (above - 268 + 1.5 * persistent(rng, *above.shape)).rename("tas")
    runs = synthetic_field(rng, 1990, "360_day", -2), synthetic_field(rng, 2085, "360_day", 1)
    return tas.assign_attrs(units="degC"), reanalysis, *runs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="observed, reanalysis, historical and future")
    parser.add_argument("--target", "--var", help="the observed variable, if there are several")
    parser.add_argument("--censor", type=float, help="0 for rain")
    parser.add_argument("--modes", type=int, default=10)
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the results")
    args = parser.parse_args()
    if len(args.files) not in (0, 4):
        parser.error("your own data needs all four files")
    if not args.files:
        print("No files given: using synthetic data.")
    data = [xqr.open_dataset(path) for path in args.files] or synthetic_data()
    observed, reanalysis, historical, future = data
    args.out.mkdir(parents=True, exist_ok=True)

    modes = reanalysis.qr.pca(args.modes, standardize=True)
    model = observed.qr.fit(modes, LEVELS, censor=args.censor, target=args.target)
    for name, run in (("historical", historical), ("future", future)):
        scores = modes.qr.transform(run, baseline=historical, regrid="linear")
        series = model.qr.simulate(scores, members=10)
        series.to_netcdf(args.out / f"{name}.nc")
        print(f"{name}: 5th, 50th and 95th percentiles", series.quantile([0.05, 0.5, 0.95]).values)
    series.qr.plot().savefig(args.out / "future.png")


if __name__ == "__main__":
    main()
