"""``xqr demo``."""

from pathlib import Path

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.figures import save_figure, without_a_screen
from xqr.cli.synthetic import demo_data
from xqr.core.errors import InputError
from xqr.io.drafts import check_destination
from xqr.io.open import open_dataset
from xqr.io.write import write

_NAMES = ("observed.nc", "hindcast.nc", "model.nc", "skill.png")


def _table(scores: xr.Dataset, best: xr.DataArray) -> str:
    inside, outside = best > 0.2, best < 0.01
    lines = [f"{'':10}{'mean skill':^23}", "quantile  in the patch  elsewhere  coverage"]
    for level in scores["quantile"].values:
        at = scores.sel(quantile=level)
        patch, rest = (float(at["skill"].where(cells).mean()) for cells in (inside, outside))
        lines.append(f"{level:>8g}{patch:14.2f}{rest:11.2f}{float(at['coverage'].mean()):10.2f}")
    ideal = [float(best.where(cells).mean()) for cells in (inside, outside)]
    lines.append(f"{'ideal':>8}{ideal[0]:14.2f}{ideal[1]:11.2f}")
    return "\n".join(line.rstrip() for line in lines)


@click.command()
@click.option(
    "-o",
    "--out",
    type=click.Path(path_type=Path),
    default="xqr-demo",
    show_default=True,
    metavar="DIR",
    help="The folder for the data, the model and the map.",
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Seeds the synthetic data."
)
@options.overwrite
def demo(out: Path, seed: int, overwrite: bool) -> None:
    """Go from synthetic data to a map of skill.

    Rain is made predictable in one patch, and the map should find it.

    Example: xqr demo --out demo
    """
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; give --out a folder")
    out.mkdir(parents=True, exist_ok=True)
    paths = observed_path, hindcast_path, model_path, map_path = [out / name for name in _NAMES]
    for path in paths:
        check_destination(path, overwrite)
    observed, hindcast, best = demo_data(seed)
    write(observed, observed_path, overwrite)
    write(hindcast, hindcast_path, overwrite)

    with open_dataset(observed_path) as rain, open_dataset(hindcast_path) as forecast:
        model = rain.qr.deseasonalize().qr.mos(forecast, quantiles=[0.1, 0.5, 0.9])
        write(model, model_path, overwrite)
        scores = model.qr.skill()
    without_a_screen()
    save_figure(scores.qr.plot(title="Skill on synthetic data"), map_path, overwrite)

    click.echo("Synthetic rain, predictable in one patch. Each year is held out in turn.\n")
    click.echo(_table(scores, best))
    click.echo(f"\nWrote {', '.join(_NAMES)} in {out}")
