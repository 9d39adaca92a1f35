"""Principal component analysis: the empirical orthogonal functions of one or more fields."""

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Name
from xqr.core.cells.weights import CellWeights
from xqr.core.model import counting, described, make_model
from xqr.core.reading.field import at_common_times
from xqr.core.reading.traits import BASIS, traits_of
from xqr.core.units import same_units
from xqr.methods.modes.maps import basis_mark, label_maps, label_scores, side_settings
from xqr.methods.modes.stacking import Standardize, decompose, make_stacks, read_fields

_DEFAULT_MODES = 10


def pca(
    data: Data,
    modes: float | None = None,
    *,
    standardize: Standardize = False,
    weights: CellWeights = None,
    mask: xr.DataArray | None = None,
    max_missing: float = 0.2,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Find the patterns that hold most of a field's variance, and their series.

    Each cell loses its mean and is multiplied by the square root of its area. The singular value
    decomposition of that (time, cell) matrix, ``A = U S V'``, gives ``patterns = V`` and
    ``scores = A V``. Each pattern's entry of largest magnitude is positive. Ensemble members are
    averaged first. Dask input is read in a bounded number of passes, and the model is in memory.

    Parameters
    ----------
    data : Dataset or DataArray
        The field. The variables of a Dataset are decomposed together.
    modes : int or float, optional
        A number of modes, or the share of the variance that they must hold, such as 0.9. The
        default is 10, or the rank if that is lower.
    standardize : bool or "variable"
        True divides each cell by its standard deviation. "variable" gives each variable the same
        total variance. Variables in different units need one of the two.
    weights : DataArray or False, optional
        Weights of the cells' variances to use instead of the areas; False for equal ones.
    mask : DataArray, optional
        True in the cells to use.
    max_missing : float
        A cell that lacks more than this share of the times is left out; smaller gaps are filled
        with the cell's mean. A warning gives both counts. Cells and times without any data are
        left out in silence.
    target, dim : str, optional
        The only variable to use, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model with ``scores(time, mode)``, ``patterns(mode, cells)`` of unit length,
        ``explained_variance_ratio``, ``score_std``, and ``loadings``: the field's anomaly, in its
        own units, for one standard deviation of the score. ``n_filled`` and ``n_dropped`` count
        the gaps.

    References
    ----------
    Hannachi, A., Jolliffe, I. T. and Stephenson, D. B. (2007). Empirical orthogonal functions and
    related techniques in atmospheric science: a review. International Journal of Climatology 27,
    1119-1152.

    Examples
    --------
    >>> model = rain.qr.pca(modes=2)
    >>> model["scores"].dims, model["patterns"].dims
    (('time', 'mode'), ('mode', 'lat', 'lon'))
    """
    fields, _ = at_common_times(read_fields(data, target, dim))
    (stack,) = make_stacks([fields], [mask], [weights], standardize, max_missing)
    scores, patterns, lengths = decompose(stack, modes, _DEFAULT_MODES, "modes")
    alike = all(same_units(field.units, fields[0].units) for field in fields)
    units = fields[0].units if alike and not standardize else "1"
    spread = lengths / np.sqrt(len(stack.rows) - 1)
    model = xr.Dataset(
        {
            "scores": described(
                label_scores(scores, stack, fields[0]), "principal component", units
            ),
            "explained_variance_ratio": described(
                xr.DataArray(lengths**2 / stack.squares, dims="mode"), "share of the variance"
            ),
            "score_std": described(
                xr.DataArray(spread, dims="mode"), "standard deviation of the score", units
            ),
        },
        {"mode": counting("mode", len(lengths), "mode")},
    )
    model["scores"].attrs[BASIS] = basis_mark(spread[0], patterns[0])
    model.update(label_maps(stack, "", patterns * spread[:, None], patterns, units))
    settings = {"time": fields[0].time, "variables": side_settings(stack), "modes": modes}
    settings |= {"standardize": standardize, "max_missing": max_missing, "score_units": units}
    # Any time of year may be projected on the modes.
    settings["traits"] = {f.name: {"anomaly": traits_of(f)["anomaly"]} for f in fields}
    return make_model(model, "pca", settings, data)
