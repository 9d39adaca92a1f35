"""Save a model for each case that has none in the present format: python -m tests.saved"""

import xarray as xr

from tests.cases import all_cases
from tests.saved import FOLDER
from tests.synthetic import dates, index_and_rain
from xqr.core.settings import FORMAT


def save(case, path):
    time = dates("1981-01-01", 240, "MS") if case.monthly else dates()
    index, rain = index_and_rain(time, shape=(2, 3))
    model = case.run(index, rain)
    use = case.apply(model, index, rain)
    model.to_netcdf(path)
    xr.Dataset({"index": index, "rain": rain}).to_netcdf(path, mode="a", group="inputs")
    use.to_netcdf(path, mode="a", group="use")


if __name__ == "__main__":
    folder = FOLDER / f"format{FORMAT}"
    folder.mkdir(exist_ok=True)
    for case in all_cases():
        if case.apply and not (path := folder / f"{case.name}.nc").exists():
            save(case, path)
            print(path.name)
