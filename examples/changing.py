"""Quantile trends by day of the year, a rare day at a warming level, and a curved response.

Without files, the stations and the global temperature are synthetic.
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr

import xqr

MID_JULY = 196


def synthetic_data():
    """Three stations whose hot summer days warm fastest, and the global mean that they follow."""
    rng = np.random.default_rng(0)
    years = np.arange(1981, 2021)
    warming = xr.DataArray(0.4 + 0.02 * (years - 1981), {"year": years}, name="warming")
    days = xr.date_range("1981-01-01", "2020-12-31")
    summer = (1 - np.cos(2 * np.pi * days.day_of_year.values[:, None] / 365.25)) / 2
    level = warming.sel(year=days.year.values).values[:, None]
    spread = 3 + summer * level**2
    values = 5 + 18 * summer + level + spread * rng.normal(size=(len(days), 3))
    tmax = xr.DataArray(values, {"time": days}, ("time", "station"), "tmax", {"units": "degC"})
    return tmax, warming


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--observed", help="daily values at stations")
    parser.add_argument("--target", "--var", help="the observed variable, if there are several")
    parser.add_argument("--on", help="annual global temperature, above the pre-industrial climate")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the results")
    args = parser.parse_args()
    if args.observed and args.on:
        observed, warming = xqr.open_dataset(args.observed), xqr.open_dataset(args.on)
    elif args.observed or args.on:
        parser.error("your own data needs both --observed and --on")
    else:
        print("No files given: using synthetic data.")
        observed, warming = synthetic_data()
    args.out.mkdir(parents=True, exist_ok=True)
    options = {"harmonics": 2, "confidence": 0.95, "target": args.target}

    by_day = observed.qr.trend([0.05, 0.25, 0.5, 0.75, 0.95], **options)
    by_day.qr.plot().savefig(args.out / "trend_by_day.png")

    by_warming = observed.qr.trend([0.5, 0.99], on=warming, **options)
    july = by_warming.qr.bands([1.0, 1.5, 2.0]).sel(dayofyear=MID_JULY)
    july.to_netcdf(args.out / "warming_levels.nc")
    july.qr.plot().savefig(args.out / "warming_levels.png")

    # Is the response to the warming straight? A spline need not be, and `fit` takes it day by day.
    days = observed["time"].sel(time=observed["time"].dt.month == 7)
    yearly = warming.to_dataarray().squeeze() if isinstance(warming, xr.Dataset) else warming
    yearly = yearly if "year" in yearly.dims else yearly.groupby("time.year").mean()
    level = yearly.interp(year=days.dt.year).drop_vars("year").rename("warming")
    curved = observed.qr.fit(level, [0.5, 0.95], splines={"warming": 3}, target=args.target)
    curved.qr.plot().savefig(args.out / "response.png")


if __name__ == "__main__":
    main()
