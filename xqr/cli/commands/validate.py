"""``xqr validate``."""

from collections.abc import Sequence

import click
import xarray as xr

from xqr.cli.inputs import INPUT, NAMED_INPUT, read_for, read_model_file
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.cli.tables import mean_table


def _table(checks: xr.Dataset) -> str:
    skills = ["r2", "r2_adjusted", "re", "re_threshold", "re_pvalue", "ce"]
    return mean_table(checks, [*skills, "rmse_calibration", "rmse"])


@job(summary=_table)
@click.argument("model", type=INPUT)
@click.argument("files", metavar="[PREDICTORS]...", type=NAMED_INPUT, nargs=-1)
@click.option("--observed", type=INPUT, help="The target in a period withheld from the fit.")
@click.option("--by-fold", is_flag=True, help="Give each fold its own statistics.")
@selection
def validate(
    model: str,
    files: Sequence[str],
    select: Selection,
    by_fold: bool,
    observed: str | None = None,
    target: str | None = None,
    dim: str | None = None,
) -> xr.Dataset:
    """Set a saved MODEL's validation beside its calibration, and print the mean over cells.

    It is judged by its own folds, or by the PREDICTORS and --observed of a withheld period, from
    which --var and --period select.

    Example: xqr validate model.nc --plot validation.png
    """
    if bool(files) != bool(observed) or (not observed and (select.period or target)):
        raise click.UsageError("A withheld period needs both PREDICTORS and --observed.")
    fitted = select.region(read_model_file(model))
    if observed is None:
        return fitted.qr.validate(by_fold=by_fold)
    truth = select(observed)
    truth = truth if target is None else truth[[target]]
    x = read_for(fitted, files)
    return fitted.qr.validate(x[0] if len(x) == 1 else x, truth, by_fold=by_fold, dim=dim)
