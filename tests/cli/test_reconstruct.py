import pytest
import xarray as xr

from tests.autoregressive import pseudoproxies


@pytest.fixture
def records(folder):
    proxies, truth = pseudoproxies(count=6)
    proxies.to_netcdf("rings.nc")
    truth[-100:].to_netcdf("t.nc")
    return proxies, truth[-100:]


def test_the_command_gives_the_functions_answer(run, records, folder):
    options = "--span 1700:1999 --period 1920: --ar 1 --samples 20 --bootstrap empirical"
    result = run(f"reconstruct t.nc rings.nc {options} -o past.nc --plot past.png")
    proxies, observed = records
    expected = observed[20:].qr.reconstruct(
        proxies, period=(1700, 1999), ar=1, samples=20, bootstrap="empirical"
    )
    xr.testing.assert_allclose(xr.load_dataset("past.nc"), expected)
    assert "6 of 6 proxies span 1700 to 1999" in result.output
    assert (folder / "past.png").stat().st_size
    run("predict past.nc rings.nc --period 1700: -o again.nc")
    xr.testing.assert_allclose(xr.load_dataset("again.nc")["prediction"], expected["prediction"])


def test_validate_prints_the_red_noise_benchmark(run, records):
    run("reconstruct t.nc rings.nc --modes 3 --ar 1 --samples 0 --surrogates 19 -o past.nc")
    header, row = run("validate past.nc").output.splitlines()[-2:]
    assert dict(zip(header.split(), row.split(), strict=True))["re_pvalue"] == "0.050"


def test_too_short_an_overlap_is_refused(refusal, records):
    message = refusal("reconstruct t.nc rings.nc --period 1995: --least-squares -o past.nc")
    assert "1995 to 1999" in message
    assert "1600 to 1999" in message
