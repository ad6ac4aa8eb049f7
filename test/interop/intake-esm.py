"""
Writes some data of its own, and waits for the file "built". Then it uses the catalogs as a scientist would, and prints
what each use gave, or its traceback, as one JSON object.
"""

import json
import sys
import time
import traceback
from pathlib import Path

import dask
import intake
import numpy
import xarray

ARCHIVE, SOURCES, OPEN_IT, ADD_TOKEN = sys.argv[1:]

# The netCDF library is not thread-safe, and now and then fails when intake-esm opens two files at once.
dask.config.set(scheduler="synchronous")


def write_own():
    snow = numpy.arange(24.0).reshape(6, 4)
    data = xarray.Dataset({"snow": (("time", "x"), snow)}, {"time": range(6), "x": range(4)})
    Path("own/icon/netcdf/r1/v1").mkdir(parents=True)
    data.to_netcdf("own/icon/netcdf/r1/v1/snow_icon_day.nc")
    for version in [2, 3]:
        path = f"own/icon/zarr{version}/r1/v1/snow_icon_day.zarr"
        data.to_zarr(path, zarr_format=version, consolidated=True, encoding={"snow": {"chunks": (2, 4)}})


def store(name):
    return intake.open_esm_datastore(f"{ARCHIVE}/catalogs/{name}.json")


def compare(subset, datasets=None):
    """Compares the variable and the coordinates of each row's source with its part of the one data set that was loaded."""
    [loaded] = (datasets or subset.to_dataset_dict(progressbar=False)).values()
    values = 0
    for row in subset.df.to_dict("records"):
        path = Path(json.loads(SOURCES)[row["package_id"]], *row["path"].split("/")[3:])
        source = xarray.open_dataset(path, engine="zarr" if path.is_dir() else "netcdf4")[row["variable_id"]]
        part = loaded[row["variable_id"]]
        members = {name: row[name] for name in part.dims if name not in source.dims}
        part = part.sel(members).sel(time=source.time) if "time" in source.dims else part.sel(members)
        numpy.testing.assert_array_equal(part.values, source.values)
        for name in source.dims:
            numpy.testing.assert_array_equal(part[name].values, source[name].values)
        values += int(source.count())
    return {"paths": sorted(subset.df.path), "values": values}


def manual():
    names = {"ARCHIVE": ARCHIVE}
    exec(OPEN_IT, names)
    return compare(names["catalog"].search(source_id="NorCPM1"), names["datasets"])


def listed():
    top = intake.open_catalog(f"{ARCHIVE}/catalog.yaml")
    return {name: {"rows": len(top[name].df), "datasets": len(top[name].keys())} for name in top}


def parquet():
    catalog = store("firn_cmip6_archive.parquet")
    same = catalog.df.fillna("").values.tolist() == store("firn_cmip6_archive").df.fillna("").values.tolist()
    return {"same": same, **compare(catalog.search(source_id="NorCPM1"))}


def cited():
    url = store("firn_cmip6_archive").esmcat.description.split()[-1]
    return len(intake.open_esm_datastore(url).df)


def private():
    exec(ADD_TOKEN, {"ARCHIVE": ARCHIVE})
    catalog = intake.open_catalog(f"{ARCHIVE}/catalog.yaml")["firn_own_archive"]
    return {kind: compare(catalog.search(experiment=kind)) for kind in ["netcdf", "zarr2", "zarr3"]}


USES = {
    "manual": manual,
    "listed": listed,
    "parquet": parquet,
    "cited": cited,
    "joined": lambda: compare(store("firn_cmip6_archive").search(experiment_id="dcppA-hindcast")),
    "fixed": lambda: compare(store("firn_cmip6_archive").search(table_id="fx")),
    "cmip5": lambda: compare(store("firn_cmip5_archive").search(source_id="CanCM4")),
    "cordex": lambda: compare(store("firn_cordex_archive")),
    "stranger": lambda: len(store("firn_own_archive").df),
    # Last, since the token stays set.
    "private": private,
}
write_own()
print("written", flush=True)
while not Path("built").exists():
    time.sleep(0.1)
results = {}
for name, use in USES.items():
    try:
        results[name] = use()
    except Exception:
        results[name] = traceback.format_exc()
print("\n" + json.dumps(results))
