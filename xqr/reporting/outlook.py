"""The report of a forecast: the outlook, its table, and how far it can be trusted."""

from typing import Any

import pandas as pd
import xarray as xr

from xqr.core.axes import find_time
from xqr.core.errors import InputError, warn
from xqr.core.model import read_model
from xqr.core.regions.regions import is_by_region
from xqr.core.subject import MISSING_MODELS, heading, joined, period_text, timeline_of
from xqr.core.time.groups import GROUP_DIMS
from xqr.core.time.timeline import Timeline
from xqr.io.districts import has_unequal_odds, outlook_table
from xqr.methods.mos.sources import model_name
from xqr.methods.scoring.models import as_used, forecast_of, is_validated, out_of_sample
from xqr.methods.scoring.probabilities import probabilities
from xqr.methods.scoring.verify import verify
from xqr.plot.canvas import spread_out, value_text
from xqr.plot.figure import plot
from xqr.plot.maps import map_dims
from xqr.regression.apply import each_lead
from xqr.regression.runs import model_groups
from xqr.reporting.evidence import add_scores, add_skill_maps, region_scores
from xqr.reporting.outcome import add_outcome, in_training
from xqr.reporting.page import Page
from xqr.reporting.request import Request

_MOST_LEADS = 6


def _issued(forecast: xr.DataArray) -> xr.DataArray:
    """Return a forecast at those times at which it has any value."""
    time = find_time(forecast)
    assert time is not None
    issued = forecast.compute().dropna(time, how="all")
    if not issued.size:
        raise InputError("the forecast is NaN everywhere; check that its input has values")
    if issued[time].values[-1] != forecast[time].values[-1]:
        empty, older = (period_text(timeline_of(each, time), -1) for each in (forecast, issued))
        warn(
            f"the forecast for {empty} is NaN everywhere, so the outlook is the older one for "
            f"{older}; check that its input has values"
        )
    return issued


def _last(forecast: xr.DataArray) -> xr.DataArray:
    return forecast.isel({find_time(forecast): [-1]})


def _in_season(model: xr.Dataset, line: Timeline) -> xr.Dataset:
    """Return the part of a model that makes the forecast for one time."""
    settings = read_model(model)[1]
    if settings["by"] is None or not set(GROUP_DIMS) & set(model.dims):
        return model
    groups = model_groups(model, settings, line)
    labels = [label for label, rows in groups.rows.items() if rows.size]
    return model.sel({groups.dim: labels[0] if len(labels) == 1 else labels})


def _add_outlook(page: Page, chances: xr.DataArray, scores: xr.Dataset | None, maps: Any) -> None:
    figures = [plot(chances, **maps)]
    caption = "The chances of the lowest, middle and highest third of the training years."
    if map_dims(chances):
        caption = "The most likely tercile, and its probability. By climatology, each has 33%."
        if scores is not None and "rpss" in scores:
            figures.append(plot(chances, mask=scores, **maps))
            caption += " The second map veils the cells in which past forecasts had no skill."
    page.figures(figures, caption)
    if tied := int((has_unequal_odds(chances) & chances.notnull().any("category")).sum()):
        page.notice(
            f"at {tied} of the places, so many years have the same value that the terciles are not "
            "equally likely. A high chance of 'below' may then mean only that it is usually dry; "
            "mos leaves such places out with dry="
        )


def _add_districts(
    page: Page, model: xr.Dataset, x: Any, request: Request, late: str = ""
) -> pd.DataFrame | None:
    """Add the table of the regions, with their chances where those can be had."""
    if request.regions is None and not is_by_region(model):
        return None
    page.section("Districts")
    if x is not None:
        try:
            chances = probabilities(
                model, x, regions=request.regions, dim=request.dim, **request.predicting
            )
        except InputError as error:
            if not is_validated(model):
                raise
            warn(f"the district table has only skill, since {error}")
        else:
            table = outlook_table(_last(_issued(chances)).assign_attrs({MISSING_MODELS: late}))
            page.text(
                "The limits and chances are those of each region's mean, which has a calibration "
                "of its own. RPSS and GROC are its skill in past years: above 0 and 0.5 is better "
                "than climatology."
            )
            page.table(table.drop(columns="period"))
            return table
    table = region_scores(verify(model, regions=request.regions))
    page.text("The skill of the hindcasts in each region, with all its cells taken together.")
    page.table(table)
    return table


def _with_lead(text: str, model: xr.Dataset) -> str:
    """Name the lead that was selected, since several starts leave it out of a heading."""
    return joined(text, value_text(model["lead"].squeeze()) if "lead" in model.coords else "")


def _add_skill(page: Page, model: xr.Dataset, scores: xr.Dataset, maps: dict[str, Any]) -> None:
    page.section(f"Skill: {_with_lead(heading(scores), model)}")
    names = [model_name(source) for source in read_model(model)[1]["hindcasts"]]
    is_named = len(names) > 1 or MISSING_MODELS in model.attrs
    who = " with ".join(names) if is_named else "the same calibration"
    page.text(
        f"These are hindcasts by {who}, each made without its own year. The table and the "
        "diagrams take the whole area together."
    )
    add_scores(page, verify(model, pool=True))
    if map_dims(scores):
        add_skill_maps(page, scores, maps)


def _add_forecast(
    page: Page, model: xr.Dataset, x: Any, request: Request
) -> tuple[str, pd.DataFrame | None]:
    """Add the sections of one lead, and return its heading and its table."""
    options: dict[str, Any] = {"dim": request.dim} | request.predicting
    chances = _issued(probabilities(model, x, **options))
    latest = _last(chances)
    line = timeline_of(latest, str(find_time(latest)))
    if in_training(model, line).any():
        warn(
            f"the model was trained on {period_text(line, 0)}, so this outlook has seen its own "
            "outcome; pass a later forecast, or fit on earlier years"
        )
    # Skill is that of the models that made this forecast, in its season.
    used = _in_season(as_used(model, x, request.dim), line)
    scores = verify(used).compute() if is_validated(used) else None
    page.section(f"Outlook: {heading(latest)}")
    _add_outlook(page, latest, scores, request.maps)
    quantiles = _last(_issued(forecast_of(model, x, "a report", True, **options)))
    if map_dims(quantiles):
        quantiles = quantiles.isel(quantile=spread_out(quantiles.sizes["quantile"], 3))
        caption = "Quantiles of the forecast. The level is the chance of no more than that amount."
        page.figures([plot(quantiles, "map", **request.maps)], caption)
    table = _add_districts(page, model, x, request, used.attrs.get(MISSING_MODELS, ""))
    if scores is None:
        page.notice("nothing here shows the model's skill; fit it with cv='loo'")
    else:
        _add_skill(page, used, scores, request.maps)
    if request.observed is not None:
        add_outcome(page, model, chances, request)
    return heading(latest), table


def _add_hindcasts(
    page: Page, model: xr.Dataset, request: Request
) -> tuple[str, pd.DataFrame | None]:
    """Do the same without a forecast, when there is only skill to show."""
    scores = verify(model).compute()
    _add_skill(page, model, scores, request.maps)
    return _with_lead(heading(scores), model), _add_districts(page, model, None, request)


def add_forecasts(
    page: Page, model: xr.Dataset, x: Any, request: Request
) -> tuple[str, list[pd.DataFrame]]:
    """Add the sections of each lead, and return the page's title and the district tables."""
    settings = read_model(model)[1]
    leads: list[tuple[xr.Dataset, Any]] = []

    def collect(part: xr.Dataset, forecast: Any) -> xr.Dataset:
        leads.append((part, forecast))
        return xr.Dataset()

    has_leads = model.sizes.get("lead", 1) > 1
    if x is not None:
        each_lead(model, settings, x, request.dim, collect)
    elif request.observed is not None:
        raise InputError("observed= verifies a forecast; pass that too, as forecast=")
    else:
        out_of_sample(model, "a report")  # says what a model without hindcasts needs
        parts = [model.isel(lead=k) for k in range(model.sizes["lead"])] if has_leads else [model]
        leads = [(part, None) for part in parts]
    if len(leads) > _MOST_LEADS:
        warn(f"only the first {_MOST_LEADS} of {len(leads)} leads are shown; select the others")
    added = [
        _add_hindcasts(page, part, request)
        if x is None
        else _add_forecast(page, part, forecast, request)
        for part, forecast in leads[:_MOST_LEADS]
    ]
    if has_leads and is_validated(model):
        page.section("Skill by lead")
        page.figures(
            [plot(verify(model, pool=True), "leads")], "The whole area's skill at each lead."
        )
    if "model_weight" in model:
        page.section("The models")
        caption = "Each model's weight when all are there, and its skill when calibrated alone."
        page.figures([plot(model, "models")], caption)
    tables = [(name, table) for name, table in added if table is not None]
    if len(added) == 1:
        return added[0][0], [table for _, table in tables]
    for name, table in tables:
        if "period" not in table:
            table.insert(1, "period", name)
    return f"{added[0][0]}, and later leads", [table for _, table in tables]
