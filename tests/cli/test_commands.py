"""Each basic command gives what its function gives."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xqr
from tests.downscaling import weather
from tests.synthetic import dates, index_and_rain
from xqr.core import progress

INDEX, RAIN = index_and_rain()


def is_png(path):
    return path.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "scheme"),
    [
        ("loo", "loo"),
        ("none", None),
        ("leave-out:3", xqr.LeaveOut(3)),
        ("blocks:4", xqr.Blocks(4)),
        ("halves", xqr.SplitHalves()),
        ("withhold:2011:2020", xqr.Withhold(2011, 2020)),
        ("forward:25:5", xqr.Forward(25, 5)),
    ],
)
def test_fit_with_each_scheme(text, scheme, run):
    run(f"fit rain.nc index.nc -q 0.3 -q 0.7 --cv {text} -o model.nc")
    xr.testing.assert_allclose(
        xr.load_dataset("model.nc"), RAIN.qr.fit(INDEX, [0.3, 0.7], cv=scheme)
    )


def test_fit_on_variables_of_the_same_file(run, refusal):
    xr.merge([RAIN, INDEX, (INDEX**2).rename("square")]).to_netcdf("all.nc")
    assert "pick one with --var" in refusal("fit all.nc -p index -o model.nc")
    assert "no predictor 'nino'" in refusal("fit all.nc -v rain -p nino -o model.nc")
    run("fit all.nc -v rain -p index -o model.nc")
    xr.testing.assert_allclose(xr.load_dataset("model.nc"), RAIN.qr.fit(INDEX))


@pytest.mark.parametrize("model", ["model.nc", "model.zarr"])
def test_predict_and_skill_from_a_saved_model(model, run, folder):
    run(f"fit rain.nc index.nc --cv loo -o {model}")
    fitted = RAIN.qr.fit(INDEX, cv="loo")
    run(f"predict {model} index.nc --period 2016: --lat 0 10 -o new.nc")
    expected = fitted.sel(lat=[0, 10]).qr.predict(INDEX[-5:])
    xr.testing.assert_allclose(xr.load_dataarray("new.nc"), expected)
    printed = run(f"skill {model} -o skill.nc").stdout.splitlines()
    xr.testing.assert_allclose(xr.load_dataset("skill.nc"), fitted.qr.skill())
    median = fitted.qr.skill()["skill"].sel(quantile=0.5).mean()
    assert printed[2].split()[:2] == ["0.5", f"{median:.3f}"]


def test_skill_of_a_forecast_against_observations(run):
    run("fit rain.nc index.nc -o model.nc")
    run("predict model.nc index.nc -o forecast.nc")
    run("skill forecast.nc rain.nc -o skill.nc")
    expected = RAIN.qr.fit(INDEX).qr.predict(INDEX).qr.skill(RAIN)
    xr.testing.assert_allclose(xr.load_dataset("skill.nc"), expected)


def test_area_mean_to_csv_can_be_a_predictor(run):
    run("area-mean rain.nc --lon 20 30 -o mean.csv")
    expected = RAIN.qr.area_mean(lon=(20, 30))
    np.testing.assert_allclose(pd.read_csv("mean.csv")["rain"], expected)
    run("fit rain.nc mean.csv -o model.nc")
    xr.testing.assert_allclose(xr.load_dataset("model.nc"), RAIN.qr.fit(expected))


@pytest.mark.parametrize("files", ["'part_*.nc'", "part_b.nc part_a.nc"])
def test_a_pattern_may_be_quoted_or_expanded_by_the_shell(files, run):
    RAIN[:15].to_netcdf("part_a.nc"), RAIN[15:].to_netcdf("part_b.nc")
    run(f"trend {files} -o out.nc --threads 1")
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), RAIN.qr.trend())


def test_overlapping_files_name_the_option_that_settles_them(run, refusal):
    (
        RAIN[:20].to_netcdf("part_a.nc"),
        RAIN.where(RAIN.time > RAIN.time[19], 0)[15:].to_netcdf("part_b.nc"),
    )
    assert "--keep first" in refusal("trend 'part_*.nc' -o out.nc")
    run("trend 'part_*.nc' --keep first -o out.nc")
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), RAIN.qr.trend())


@pytest.mark.parametrize("by", ["season", "DJF,JJAS"])
def test_groups_and_anomalies(by, run):
    _, rain = index_and_rain(dates("1991-01-01", 240, "MS"), (2, 2))
    rain.to_netcdf("monthly.nc")
    run(f"trend monthly.nc --deseasonalize --by {by} -o out.nc")
    expected = rain.qr.deseasonalize().qr.trend(by=by if by == "season" else ["DJF", "JJAS"])
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected)


def test_area_mean_with_weights_of_a_wider_region(run):
    weights = (RAIN[0] ** 4).drop_vars("time")
    weights.to_netcdf("weights.nc")
    run("area-mean rain.nc --weights weights.nc --lat 0 10 -o out.nc")
    expected = RAIN[:, 1:].weighted(weights[1:]).mean(["lat", "lon"])
    xr.testing.assert_allclose(xr.load_dataset("out.nc")["rain"], expected)


def test_predict_takes_a_forecast_for_each_hindcast_of_a_model(run):
    hindcasts = [RAIN + index_and_rain(seed=seed)[1] for seed in (1, 2)]
    for name, hindcast in zip("ab", hindcasts, strict=True):
        hindcast.to_netcdf(f"{name}.nc")
    named = dict(zip("ab", hindcasts, strict=True))
    (model := RAIN.qr.mos(named, cv=None)).to_netcdf("model.nc")
    run("predict model.nc b.nc a.nc -o out.nc")
    xr.testing.assert_allclose(xr.load_dataarray("out.nc"), model.qr.predict(named))


def test_predict_standardises_a_run_by_its_own_baseline(run):
    x, y = weather()
    (model := y.qr.downscale(x, penalty=0)).to_netcdf("model.nc")
    (x + 3).to_netcdf("run.nc")
    run("predict model.nc run.nc --baseline 1991:1993 -o out.nc")
    expected = model.qr.predict(x, baseline=(1991, 1993))
    xr.testing.assert_allclose(xr.load_dataarray("out.nc"), expected)


def test_predict_spreads_a_model_of_the_mean(run):
    (model := RAIN.qr.least_squares(INDEX)).to_netcdf("model.nc")
    run("predict model.nc index.nc -q 0.2,0.8 --error estimate -o out.nc")
    expected = model.qr.predict(INDEX, quantiles=[0.2, 0.8], error="estimate")
    xr.testing.assert_allclose(xr.load_dataarray("out.nc"), expected)


@pytest.mark.parametrize("files", ["short.nc", "'short_*.nc'"], ids=["loaded", "lazy"])
def test_flagged_cells_give_one_line_of_warning(files, run):
    (
        RAIN[:8].to_netcdf("short.nc"),
        RAIN[:4].to_netcdf("short_a.nc"),
        RAIN[4:8].to_netcdf("short_b.nc"),
    )
    with pytest.warns(xqr.FitWarning):
        result = run(f"trend {files} -q 0.99 -o out.nc")
        RAIN[:8].qr.trend(0.99)
    assert result.stderr.startswith("Warning: of 12 fits")
    assert result.stderr.count("\n") == 1


def test_plot_draws_a_saved_result(run, refusal, folder):
    RAIN.qr.fit(INDEX, cv="loo").qr.skill().to_netcdf("skill.nc")
    run("plot skill.nc -q 0.9 --title Skill -o skill.png")
    assert is_png(folder / "skill.png")
    assert "'0.1', '0.5', '0.9'" in refusal("plot skill.nc -q 0.3 -o other.png")


def test_the_demo_finds_the_patch_and_its_model_predicts(run, refusal, folder):
    table = [line.split() for line in run("demo --out new/demo").stdout.splitlines()]
    *rows, ideal = (row for row in table if row and row[0] in ("0.1", "0.5", "0.9", "ideal"))
    assert len(rows) == 3
    for level, patch, elsewhere, coverage in np.array(rows, float):
        assert 0.7 * float(ideal[1]) < patch < 1.2 * float(ideal[1])
        assert abs(elsewhere) < 0.05
        assert abs(coverage - level) < 0.03
    assert is_png(folder / "new/demo/skill.png")
    assert "--overwrite" in refusal("demo --out new/demo")
    run("predict new/demo/model.nc new/demo/hindcast.nc --period 2020 -o forecast.nc")
    assert xr.load_dataarray("forecast.nc").shape == (3, 1, 21, 26)


def test_mos_reproduces_the_published_method_in_tanzania(run, real_data, folder):
    files = " ".join(str(real_data / "tanzania" / name) for name in ("chirps.nc", "flor_b01.nc"))
    run(f"mos {files} --no-regularize --x-modes 3 --y-modes 3 --modes 2 -o m.nc --plot skill.png")
    skill = xr.load_dataset("m.nc").qr.skill()["skill"].mean(["X", "Y"])
    np.testing.assert_allclose(skill, [0.076, 0.126, 0.091], atol=0.002)
    assert is_png(folder / "skill.png")


def test_info_shows_time_and_grid(run):
    _, rain = index_and_rain(dates("2300-01-01", 50, "D", "360_day"))
    rain.drop_isel(time=[5, 6]).to_netcdf("model_run.nc")
    text = run("info model_run.nc").stdout
    for fact in ("48 steps, 2300-01-01 to 2300-02-20", "360_day", "daily; 2 steps are absent"):
        assert fact in text
    assert "latitude by longitude, 3 x 4" in text


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("india/ccsm4.nc", ["lead", "valid time", "members"]),
        ("germany/stations.nc", ["53 stations", "daily"]),
        ("paleo/cru_means.nc", ["plain years", "monthly"]),
        ("formats/cam_unstructured.nc", ["48602 stations or unstructured"]),
        ("formats/era5_yearly/*.nc", ["files      5"]),
    ],
)
def test_info_on_real_files(name, facts, run, real_data):
    text = run(f"info '{real_data / name}'").stdout
    assert [fact for fact in facts if fact not in text] == []


@pytest.mark.parametrize("files", ["rain.nc", "'part_*.nc'"], ids=["loaded", "lazy"])
@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, files, run, monkeypatch):
    RAIN[:20].to_netcdf("part_a.nc")
    RAIN[20:].to_netcdf("part_b.nc")
    monkeypatch.setitem(progress._BAR, "delay", 0)
    stream = SimpleNamespace(isatty=lambda: terminal)
    monkeypatch.setattr("xqr.core.options.sys", SimpleNamespace(stderr=stream))
    result = run(f"trend {files} --threads 2 -o out.nc")
    assert "%|" in result.stderr if terminal else not result.stderr
    assert not result.stdout
