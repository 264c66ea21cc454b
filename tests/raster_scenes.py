"""Small rasters with known contents, in the formats that agencies use."""

import h5py
import numpy as np
import xarray as xr
from flow_scenes import moved_showers

NOON = np.datetime64("2021-06-01T12:00", "ns")
MINUTE, HOUR = np.timedelta64(1, "m"), np.timedelta64(1, "h")


def rain_on_degrees(values, times, **attrs):
    """`rain` on pixels of 0.02° from 8° E, 50° N."""
    lat, lon = (
        start + 0.02 * np.arange(size) for start, size in zip((50, 8), np.shape(values)[1:], strict=True)
    )
    rain = (("time", "lat", "lon"), np.array(values), {"units": "mm"} | attrs)
    return xr.Dataset({"rain": rain}, {"time": times, "lat": lat, "lon": lon})


def with_bounds(dataset, starts, ends):
    dataset = dataset.assign(time_bnds=(("time", "two"), np.c_[starts, ends]))
    dataset.time.attrs["bounds"] = "time_bnds"
    dataset.time.encoding["units"] = "minutes since 2021-01-01"
    return dataset


def drifting(frames=6, size=48):
    """Showers on pixels of 1 km that move at (10, 6.67) m/s, every 5 minutes."""
    values = np.array([moved_showers(3 * k, 2 * k, size) for k in range(frames)], "f4")
    axes = {name: (name, 1000.0 * np.arange(size), {"units": "m"}) for name in "yx"}
    coords = {"time": NOON + 5 * MINUTE * np.arange(frames), **axes}
    return xr.DataArray(values, coords, list(coords), "rain", {"units": "mm/h"})


def saved(data, path, **options):
    data.to_netcdf(path, **options)
    return path


def write_odim(path, datasets, *, kind="PVOL", where=None):
    """Each dataset is its values and the attributes of `what` and of `where`."""
    with h5py.File(path, "w") as file:
        file.create_group("what").attrs.update(object=kind, date="20210601", time="120000")
        file.create_group("where").attrs.update(where or {"lon": 10.0, "lat": 50.0})
        for number, (values, what, own) in enumerate(datasets, 2):
            file[f"dataset{number}/data1/data"] = values
            usual = {"quantity": "DBZH", "gain": 0.5, "offset": -32.0, "nodata": 255.0, "undetect": 0.0}
            file.create_group(f"dataset{number}/what").attrs.update(usual | what)
            file.create_group(f"dataset{number}/where").attrs.update(own)
    return path


def peak(image):
    """The highest value, and its longitude and latitude."""
    at = np.unravel_index(np.nanargmax(image.values), image.shape)
    return float(image.values[at]), float(image.lon.values[at]), float(image.lat.values[at])
