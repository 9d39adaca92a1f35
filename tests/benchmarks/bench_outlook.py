"""The full `verify` and the report, against the default `mos` that they follow."""

import tempfile
from pathlib import Path

import numpy as np
from shapely import Point

from tests.benchmarks.bench_mos import pair
from tests.benchmarks.timing import best_times, print_table, run_python
from xqr.core.grids import locate


def jobs(folder):
    """Return the calls to time, on a model that has not seen the last year."""
    name, rain, hindcast = pair()
    years = [next(dim for dim in ("T", "S", "time") if dim in a.dims) for a in (rain, hindcast)]
    past = rain.isel({years[0]: slice(-1)})
    forecast = hindcast.isel({years[1]: [-1]})
    land = past.notnull().any(years[0]).squeeze()
    lat, lon = (angle.broadcast_like(land).values[land.values] for angle in locate(rain))
    centres = np.linspace(0, len(lat) - 1, 30).astype(int)
    regions = {f"zone {k}": Point(lon[k], lat[k]).buffer(1.5, quad_segs=250) for k in centres}
    model = past.qr.mos(hindcast)
    page = Path(folder, "outlook.html")
    return f"{name}, {len(lat)} cells", {
        "mos": lambda: past.qr.mos(hindcast),
        "verify, by cell": model.qr.verify,
        "verify, pooled": lambda: model.qr.verify(pool=True),
        "verify, 30 regions": lambda: model.qr.verify(regions=regions),
        "report, 30 regions": lambda: model.qr.report(page, forecast=forecast, regions=regions),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        title, calls = jobs(folder)
        times = best_times(*calls.values(), repeats=3)
        peak = run_python(
            "from tests.benchmarks.bench_outlook import jobs\n"
            f"for call in jobs({folder!r})[1].values():\n    call()"
        )[1]
    rows = [[k, f"{t:.2f}", f"{t / times[0]:.1f}"] for k, t in zip(calls, times, strict=True)]
    print_table([title, "seconds", "ratio"], rows)
    print(f"\nPeak memory of all of these, in a fresh process: {peak:.2f} GB")


if __name__ == "__main__":
    main()
