"""`xqr trend 'tas_*.nc'` on compressed files of synthetic daily data, chunked by time step.

Its peers, in the same run, are `cdo trend`, which is only least squares, and one plain read by
netCDF4. It needs 5 GB of temporary space and a few minutes. With XQR_LARGE_ARCHIVE=1 it adds an
archive of 30 GB uncompressed, which needs 75 GB and half an hour.
"""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from tests.benchmarks.timing import print_table, run_python

YEARS = 30
DAYS = 365
WARMING = 0.3  # a decade
LARGE_GRID = (585, 1172)
PLAIN_READ = """
import glob, netCDF4
for name in sorted(glob.glob({pattern!r})):
    with netCDF4.Dataset(name) as file:
        file.set_auto_maskandscale(False)
        for day in range(0, 365, 73):
            file["tas"][day : day + 73]
"""


def days_of(year):
    return DAYS * year + np.arange(DAYS) + 0.5


def write_year(path, year, grid, packed):
    rng = np.random.default_rng(year)
    with netCDF4.Dataset(path, "w") as file:
        for name, axis, units in (
            ("time", days_of(year), "days since 1991-01-01"),
            ("lat", np.linspace(-89, 89, grid[0]), "degrees_north"),
            ("lon", np.arange(grid[1]) * 360 / grid[1], "degrees_east"),
        ):
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", name)[:] = axis
            file[name].units = units
        file["time"].calendar = "noleap"
        dtype = "i2" if packed else "f4"
        dims = "time", "lat", "lon"
        tas = file.createVariable("tas", dtype, dims, "zlib", complevel=1, chunksizes=(1, *grid))
        tas.units = "K"
        if packed:  # each file in its own way, as ERA5's are
            tas.scale_factor = 0.001 + 1e-6 * year
            tas.add_offset = 285 + 0.01 * year
            tas.missing_value = np.int16(-32767)
        for row, day in enumerate(days_of(year)):
            values = 3 * rng.standard_normal(grid, np.float32)
            values += np.float32(285 + WARMING * day / (10 * DAYS))
            tas[row] = values if packed else np.rint(values * 128) / 128


def write_archive(folder, grid, packed=False, distinct=YEARS):
    """Write one file a year. Only so many are `distinct`: each is copied to the years after it."""
    for year in range(YEARS):
        path = folder / f"tas_{1991 + year}.nc"
        if year % (YEARS // distinct) == 0:
            write_year(path, year, grid, packed)
            original, its_year = path, year
        else:
            shutil.copyfile(original, path)
            with netCDF4.Dataset(path, "a") as file:
                file["time"][:] = days_of(year)
                # Equal years would look like rounded values, and be searched for their step.
                file["tas"].add_offset = np.float32(WARMING * (year - its_year) / 10)


def cdo_seconds(files, out):
    """Return the time of CDO's trend over all files, or NaN if it is not installed."""
    if shutil.which("cdo") is None:
        return np.nan
    inputs = ["-mergetime", "[", *files, "]"]
    start = time.perf_counter()
    subprocess.run(["cdo", "-s", "-b", "F32", "trend", *inputs, out / "a", out / "b"], check=True)
    return time.perf_counter() - start


def children_cpu():
    times = os.times()
    return times.children_user + times.children_system


def measure(folder):
    """Run xqr and its peers on the archive in a folder, and return the figures by name."""
    files = sorted(folder.glob("tas_*.nc"))
    pattern = str(folder / "tas_*.nc")
    with netCDF4.Dataset(files[0]) as file:
        size = len(files) * file["tas"].size * file["tas"].dtype.itemsize
    os.sync()  # or the disk would still be writing the archive itself
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        reading, _ = run_python(PLAIN_READ.format(pattern=pattern))
        cdo = cdo_seconds(files, out)
        words = ["trend", pattern, "-o", str(out / "trend.nc")]
        before = children_cpu()
        seconds, peak = run_python(
            f"from xqr.cli.main import cli; cli({words!r}, standalone_mode=False)"
        )
        busy = (children_cpu() - before) / seconds
        slope = float(xr.load_dataset(out / "trend.nc")["slope"].mean())
    return {
        "GB on disk": sum(path.stat().st_size for path in files) / 1e9,
        "GB uncompressed": size / 1e9,
        "seconds": seconds,
        "times `cdo trend`": seconds / cdo,
        "times one read": seconds / reading,
        "cores busy": busy,
        "peak GB": peak,
        f"mean slope (true: {WARMING})": slope,
    }


def written_and_measured(grid, **options):
    with tempfile.TemporaryDirectory() as name:
        write_archive(Path(name), grid, **options)
        return measure(Path(name))


def main():
    written_and_measured((20, 30))  # compiles
    runs = {
        "7,200 cells": written_and_measured((60, 120)),
        "72,000 cells": written_and_measured((200, 360)),
        "72,000 cells, packed": written_and_measured((200, 360), packed=True),
    }
    if os.environ.get("XQR_LARGE_ARCHIVE"):
        runs["685,620 cells"] = written_and_measured(LARGE_GRID, distinct=6)
    small, usual = runs["7,200 cells"], runs["72,000 cells"]
    rows = [[name, *(f"{figure:.2f}" for figure in run.values())] for name, run in runs.items()]
    print_table(["archive", *usual], rows)
    print("\ntargets for 72,000 cells: at most 1.2 times `cdo trend`, and a peak under 1 GB")
    growth = usual["seconds"] / small["seconds"]
    print(f"ten times the cells: {growth:.1f} times the time (target: at most 13)")
