"""``xqr transform``."""

from typing import Any

import click

from xqr.cli import application, options
from xqr.cli.application import Application
from xqr.cli.inputs import INPUT, Files, read, read_model_file
from xqr.cli.job import job
from xqr.cli.selection import Selection
from xqr.core.arguments import Data


@job()
@application.model
@click.argument("files", type=INPUT, nargs=-1)
@click.option("--inverse", is_flag=True, help="Rebuild the field from scores.")
@click.option("--field", type=click.Choice(["x", "y"]), help="Which field of a CCA.")
@application.baseline
@options.regrid
@options.dim
@options.period
def transform(
    model: str, files: Files, inverse: bool, period: str | None = None, **keywords: Any
) -> Data:
    """Project FILES on the modes of a saved PCA or CCA.

    Without FILES, the result is the model's own scores, as predictors for `xqr fit`. With
    --inverse, FILES or the model's own scores are turned back into a field.

    Example: xqr transform modes.nc new.nc -o scores.nc
    """
    fitted, when = read_model_file(model), Selection(dim=keywords.get("dim"), period=period)
    if files and not inverse:
        given = Application(fitted, [read(files)], when)
        return fitted.qr.transform(given.predictors(), **given.keywords(keywords))
    if "baseline" in keywords:
        raise click.UsageError("--baseline standardises a field; give FILES, without --inverse.")
    source = read(files) if files else fitted
    field = keywords.get("field", "y" if "y_scores" in source and files else "x")
    name = f"{field}_scores" if f"{field}_scores" in source else "scores"
    if name not in source:
        raise click.UsageError("There are no scores here; give what pca, cca or transform wrote.")
    scores = when.apply(source[[name]])[name]
    return fitted.qr.inverse_transform(scores, field=field) if inverse else scores
