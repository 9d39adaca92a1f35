"""The tables of docs/verification.md: tails, CRPS, dry cells, significance and real forecasts."""

import numpy as np
import xarray as xr
from scipy import integrate, stats

import xqr
from tests.benchmarks.timing import REAL_DATA, print_table
from tests.methods.mos.test_dry import dry_world, tercile_errors

LEVELS = {
    3: [0.1, 0.5, 0.9],
    5: [0.1, 0.25, 0.5, 0.75, 0.9],
    19: np.arange(1, 20) / 20,
}
SHAPES = {
    "normal": stats.norm(),
    "gamma, shape 4": stats.gamma(4),
    "exponential": stats.expon(),
    "Student's t, 4 degrees": stats.t(4),
}
DRY_SHARES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
OF_THE_MEDIAN = ("skill", "smooth skill (90% interval)", "p", "both, years shuffled")
PAIRS = {
    "tanzania": ("flor_b01", "flor_a06", "cansipsv2"),
    "india": ("cansips_ic3", "ccsm4"),
}


def yearly(values, *dims, **coords):
    years = {"year": 1001 + np.arange(len(values))}
    return xr.DataArray(values, years | coords, ("year", *dims), name="synthetic")


def interpolation(name, shape, levels):
    """The probabilities and the CRPS that a distribution's own quantiles give."""
    forecast = yearly(np.tile(shape.ppf(levels), (1000, 1)), "quantile", quantile=levels)
    inner, outer = np.linspace(0.1, 0.9, 81), np.array([0.95, 0.99])
    above = forecast[:1].qr.probabilities(thresholds=shape.ppf([*inner, *outer]), exceedance=True)
    above = above.values.ravel()
    observed = yearly(shape.ppf((np.arange(1000) + 0.5) / 1000))
    crps = float(forecast.qr.verify(observed, thresholds=[shape.median()])["crps"])
    exact = integrate.quad(lambda y: shape.cdf(y) * shape.sf(y), *shape.ppf([1e-9, 1 - 1e-9]))[0]
    errors = np.abs(1 - above[:-2] - inner).max(), *above[-2:]
    return name, len(levels), *(f"{error:.3f}" for error in errors), f"{crps / exact - 1:+.1%}"


def dry_cells(predictable, shape):
    """The largest error of a tercile's mean probability, in points, at each share of dry years."""
    errors = []
    for dry in DRY_SHARES:
        rain, hindcast = dry_world(dry, predictable, shape)
        model = rain.qr.mos(hindcast, cv=xqr.Withhold(1030))
        errors.append(np.abs(tercile_errors(model.qr.probabilities()[:, 30:], rain[30:])).max())
    return f"{predictable:.0%}", shape, *(f"{100 * error:.0f}" for error in errors)


def rejections(years, correlation, cells=2000):
    """How often a cross-validated fit on independent cells is found to have skill, at 5%."""
    rng = np.random.default_rng(years)
    x, noise = (yearly(rng.normal(size=(years, cells)), "cell") for _ in range(2))
    y = correlation * x + np.sqrt(1 - correlation**2) * noise
    found = y.qr.fit(x.rename("x"), [0.5, 0.9], cv="loo").qr.skill(confidence=0.95, samples=500)
    shares = (found["pvalue"] <= 0.05).mean("cell"), found["significant"].mean("cell")
    return years, correlation, *(f"{value:.1%}" for share in shares for value in share.values)


def _shuffled_skill(rain, hindcast, shuffles=5):
    """The median's pooled skill from hindcasts of the wrong years, which know nothing."""
    rng, found = np.random.default_rng(0), []
    for _ in range(shuffles):
        wrong = hindcast.isel(S=rng.permutation(hindcast.sizes["S"]))
        wrong = wrong.assign_coords(S=hindcast["S"])
        scores = rain.qr.mos(wrong, 0.5).qr.skill(pool=True)
        found.append([scores["skill"].item(), scores["smooth_skill"].item()])
    return np.mean(found, axis=0)


def real(region, name):
    rain, hindcast = (xqr.open_dataset(REAL_DATA / region / f"{k}.nc") for k in ("chirps", name))
    model = rain.qr.mos(hindcast)
    found = model.qr.verify(pool=True)
    test = model.qr.skill(pool=True, confidence=0.9).sel(quantile=0.5)
    low, high = (float(test[f"smooth_skill_{end}"]) for end in ("lower", "upper"))
    return (
        f"{region}, {name}",
        *(f"{float(found[score]):.3f}" for score in ("crpss", "rpss")),
        f"{float(found['interval_coverage'].sel(interval=0.8)):.0%}",
        f"{float(test['skill']):.3f}",
        f"{float(test['smooth_skill']):.3f} ({low:.3f} to {high:.3f})",
        f"{float(test['pvalue']):.3f}",
        ", ".join(f"{skill:.3f}" for skill in _shuffled_skill(rain, hindcast)),
    )


def without_skill():
    """Yield the scores of `mos` on noise and on real pairs, each above its baseline."""
    rng = np.random.default_rng(0)
    grid = {"lat": np.linspace(-10, 10, 20), "lon": np.linspace(0, 20, 20)}
    draws = (rng.gamma(6, size=(30, 20, 20)) for _ in range(2))
    pairs = {"noise": [yearly(values, "lat", "lon", **grid) for values in draws]}
    for region, names in PAIRS.items() if REAL_DATA.is_dir() else ():
        files = (REAL_DATA / region / f"{name}.nc" for name in ("chirps", names[0]))
        pairs[f"{region}, {names[0]}"] = [*map(xqr.open_dataset, files)]
    for name, (rain, hindcast) in pairs.items():
        found = rain.qr.mos(hindcast).qr.verify(pool=True)
        for label, prefix in ((name, ""), ("its baseline", "baseline_")):
            scores = [found[prefix + key] for key in ("roc_area", "groc", "hit_score", "rpss")]
            numbers = [*np.concatenate([np.ravel(score) for score in scores])]
            last = "" if prefix else f"{float(found['pearson']):.2f}"
            yield label, *(f"{number:.2f}" for number in numbers), last


def main():
    names = ["ROC below", "normal", "above", "`groc`", "hit score", "RPSS", "Pearson"]
    print_table(["`mos`, pooled", *names], without_skill())
    print_table(
        ["distribution", "quantiles", "worst error inside", "0.05 tail", "0.01 tail", "CRPS error"],
        [interpolation(*shape, levels) for shape in SHAPES.items() for levels in LEVELS.values()],
    )
    print_table(
        ["predictable", "gamma shape", *(f"{dry:.0%} dry" for dry in DRY_SHARES)],
        [dry_cells(share, shape) for share in (0, 0.3, 0.7) for shape in (0.6, 2)],
    )
    print_table(
        ["years", "correlation", "p <= 0.05, median", "at 0.9", "significant, median", "at 0.9"],
        [rejections(years, correlation) for years in (20, 40) for correlation in (0, 0.6, 0.8)],
    )
    if REAL_DATA.is_dir():
        print_table(
            ["pair", "CRPSS", "RPSS", "inside 0.1-0.9", *OF_THE_MEDIAN],
            [real(region, name) for region, names in PAIRS.items() for name in names],
        )


if __name__ == "__main__":
    main()
