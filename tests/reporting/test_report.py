"""The HTML report: what it says, that it stands alone, and how a browser shows it."""

import json
import os
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from shapely import box

import xqr
from tests.seasonal import another_model, monthly_rain_and_hindcast, rain_and_hindcast
from tests.synthetic import index_and_rain

HOSTILE = "<script>alert(1)</script>\"'&</td><img src=//example.invalid/x>$\\frac{$"
ZONES = {HOSTILE: box(-10, 0, 22, 12), "Ségou": box(-10, -12, 5, 0)}


class Read(HTMLParser):
    """A page's tags, its text, and the cells of each row of its tables."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows = [], "", {}
        self._row, self._in_cell = [], False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._in_cell = tag == "td"
        self._row += [""] * self._in_cell

    def handle_endtag(self, tag):
        if tag == "tr" and self._row:
            self.rows.setdefault(self._row[0], []).append(self._row[1:])
            self._row = []

    def handle_data(self, data):
        self.text += f"{data}\n"
        if self._in_cell and self._row:
            self._row[-1] += data


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    """A report of two models, of which one is late, with hostile text wherever files have text."""
    folder = tmp_path_factory.mktemp("report")
    rain, hindcast = rain_and_hindcast(years=32)
    rain = rain.assign_attrs(long_name=HOSTILE, history=HOSTILE)
    models = {"a": hindcast, HOSTILE: another_model(hindcast, 1, 1)}
    model = rain[:-2].qr.mos(models)
    with pytest.warns(xqr.FitWarning, match="no forecast from") as caught:
        model.qr.report(
            folder / "page.html",
            forecast={"a": hindcast[-5:]},
            observed=rain,
            regions=ZONES,
            table=folder / "table.csv",
        )
    assert len(caught) == 1
    return folder / "page.html", rain, hindcast


def test_the_page_stands_alone_and_its_text_is_only_text(issued):
    page = Read(issued[0])
    allowed = "html head meta title style body h1 h2 ul li main section p div figure figcaption img"
    assert {tag for tag, _ in page.tags} <= {
        *allowed.split(),
        *["table", "thead", "tbody", "tr", "th", "td", "dl", "dt", "dd"],
    }
    sources = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(sources) > 10
    assert all(source.startswith("data:image/png;base64,") for source in sources)
    assert not [attrs for _, attrs in page.tags if "href" in attrs]
    assert "url(" not in page.text and "@import" not in page.text
    assert HOSTILE in page.rows


def test_the_skill_is_that_of_the_models_that_made_the_forecast(issued):
    path, rain, hindcast = issued
    page = Read(path)
    alone = rain[:-2].qr.mos(hindcast)
    scores = alone.qr.verify(pool=True)
    expected = [f"{float(scores[name]):.2f}" for name in ("groc", "baseline_groc")]
    assert page.rows["Generalised ROC"][0][:2] == expected
    assert f"There is no forecast from {HOSTILE}" in page.text
    # Three of the five forecasts are for training years, and would flatter.
    outcome = alone.qr.probabilities(hindcast[-2:]).qr.verify(rain, pool=True)
    assert page.rows["RPSS"][1][0] == f"{float(outcome['rpss']):.2f}"


def test_the_table_on_the_page_is_the_one_in_the_file(issued):
    table = pd.read_csv(issued[0].with_name("table.csv"), dtype=str).set_index("region")
    assert Read(issued[0]).rows["Ségou"][0] == table.drop(columns="period").loc["Ségou"].tolist()


def browser(path, *options):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("there is no chromium")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    offline = ["--disable-quic", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND"]
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile = f"--user-data-dir={path.parent / 'profile'}"
    command = [program, "--headless", "--disable-gpu", profile, *quiet, *offline, *as_root]
    run = subprocess.run([*command, *options, path.as_uri()], capture_output=True, timeout=120)
    assert run.returncode == 0, run.stderr[-500:]
    return run.stdout.decode()


PROBE = """<script>onload = () => { document.body.dataset.found = JSON.stringify({
  heading: document.querySelector("h1").textContent,
  shown: [...document.images].map(image => image.naturalWidth > 0 && image.width > 100),
  overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  fetched: performance.getEntriesByType("resource").length, scripts: document.scripts.length}) }
</script>"""


def test_a_browser_shows_every_figure_within_the_window(issued):
    # The page's own policy forbids scripts, so the probe comes before it.
    probed = issued[0].with_name("probed.html")
    text = issued[0].read_text(encoding="utf-8").replace("<head>", f"<head>{PROBE}", 1)
    probed.write_bytes(text.encode("utf-8-sig"))
    shown = browser(probed, "--dump-dom", "--window-size=700,900")
    found = json.loads(unescape(re.search('data-found="(.*?)"', shown)[1]))
    assert found["heading"].startswith(HOSTILE)
    assert found["shown"] and all(found["shown"])
    assert (found["overflow"], found["fetched"], found["scripts"]) == (0, 0, 1)


def test_a_browser_prints_it_on_a_few_pages(issued):
    printed = issued[0].with_suffix(".pdf")
    browser(issued[0], f"--print-to-pdf={printed}")
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", printed.read_bytes())) <= 8


def test_each_lead_has_the_skill_of_its_own_month(tmp_path):
    rain, hindcast = monthly_rain_and_hindcast(leads=(0.5, 1.5))
    series = rain.qr.area_mean()
    model = series[:-24].qr.mos(hindcast)
    model.qr.report(tmp_path / "page.html", forecast=hindcast.isel(S=[-1]))
    page = Read(tmp_path / "page.html")
    scores = model.qr.verify(by="month")["rpss"]
    expected = [
        f"{float(scores.isel(lead=k).sel(month=month)):.2f}" for k, month in enumerate([11, 12])
    ]
    assert [row[0] for row in page.rows["RPSS"]] == expected
    assert "Outlook: Area mean of rain, December 2014, from November" in page.text
    assert "Skill by lead" in page.text


def test_an_outlook_for_a_training_year_says_so(tmp_path, warns_once):
    index, rain = index_and_rain()
    for cv in ("loo", None):
        model = rain[:, 0, 0].qr.mos(index, cv=cv)
        warns_once("trained on 2020", model.qr.report, tmp_path / "a.html", forecast=index)
        assert "has seen its own outcome" in Read(tmp_path / "a.html").text
    assert "Nothing here shows the model's skill" in Read(tmp_path / "a.html").text


def test_a_model_that_cannot_forecast_regions_gives_their_skill(tmp_path, warns_once):
    index, rain = index_and_rain(shape=(2, 2))
    model = rain[:-1].qr.fit(index, cv="loo")
    regions = {"west": box(10, -15, 33, 15)}
    options = {"forecast": index[-1:], "regions": regions}
    warns_once("only skill", model.qr.report, tmp_path / "a.html", **options)
    expected = model.qr.verify(regions=regions)["rpss"].item()
    assert Read(tmp_path / "a.html").rows["west"][0][0] == f"{expected:.3f}"


def test_an_empty_forecast_or_season_is_not_passed_over(tmp_path, warns_once):
    index, rain = index_and_rain()
    series = rain[:, 0, 0]
    model = series[:-3].qr.mos(index)
    path = tmp_path / "a.html"
    gappy = index[-2:].where(index["time"].dt.year < 2020)
    warns_once("2020-07 is NaN.*older one for 2019", model.qr.report, path, forecast=gappy)
    for observed in (series[:-1], series.where(series["time"].dt.year < 2020)):
        warns_once("not verified", model.qr.report, path, forecast=index[-1:], observed=observed)
        assert "Outlook" in Read(path).text


@pytest.mark.filterwarnings("ignore:only some of the model's times")
def test_selecting_times_does_not_hide_what_training_saw(tmp_path):
    index, rain = index_and_rain()
    model = rain[:, 0, 0].qr.mos(index).isel(time=slice(15))
    with pytest.warns(xqr.FitWarning) as caught:
        model.qr.report(tmp_path / "a.html", forecast=index[[25]], observed=rain[:, 0, 0])
    assert any("has seen its own outcome" in str(warning.message) for warning in caught)
    assert "What happened" not in Read(tmp_path / "a.html").text


def test_the_rows_of_several_leads_can_be_told_apart(tmp_path):
    rain, hindcast = monthly_rain_and_hindcast(leads=(0.5, 1.5))
    model = rain.qr.area_mean(regions={"all": box(-10, -12, 6, 0)}).qr.mos(hindcast)
    model.qr.report(tmp_path / "a.html", table=tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv")["period"].str[-8:].tolist() == ["lead 0.5", "lead 1.5"]
    assert "\n4 good\n" in Read(tmp_path / "a.html").text


def test_a_trend_of_regions_names_them(tmp_path):
    regions = {"west": box(15, -15, 35, 15), "east": box(35, -15, 55, 15)}
    model = index_and_rain()[1].qr.area_mean(regions=regions).qr.trend([0.5])
    model.qr.report(tmp_path / "a.html")
    found = {name: float(rows[0][1]) for name, rows in Read(tmp_path / "a.html").rows.items()}
    assert found == pytest.approx(model["slope"][0].to_series().to_dict(), abs=0.005)


def test_a_trend_has_a_report(tmp_path):
    rain = index_and_rain()[1]
    model = (rain + 0.1 * np.arange(40)[:, None, None]).qr.trend([0.5], confidence=0.9)
    model.qr.report(tmp_path / "a.html", title="Mine")
    page = Read(tmp_path / "a.html")
    row = [float(value) for value in page.rows["0.5"][0]]
    assert row[0] == pytest.approx(float(model["slope"].median()), abs=0.005)
    assert row[-1] == pytest.approx(100 * float(model["significant"].mean()), abs=0.5)
    assert "Mine" in page.text


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.pdf", {}, r"end the name .* in \.html"),
        ("absent/a.html", {}, "does not exist"),
        ("a.html", {"table": "a.csv"}, "pass those as regions="),
        ("a.html", {"observed": index_and_rain()[1]}, "as forecast="),
        ("a.html", {"regions": "absent.shp"}, "there is no file"),
    ],
)
def test_a_refusal_leaves_the_old_page(tmp_path, monkeypatch, name, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.html").write_text("old")
    index, rain = index_and_rain()
    with pytest.raises(xqr.InputError, match=message):
        rain[:, 0, 0].qr.fit(index, cv="loo").qr.report(name, **options)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.html", "old")]
