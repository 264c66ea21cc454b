"""Made-up files with the traits that published ones have."""

import gzip
import sys
import tarfile
import zipfile

import numpy as np
import pytest
from raster_scenes import HOUR, MINUTE, NOON, drifting, saved, write_odim

from gsnsim import InputError, read_raster
from gsnsim.formats.rasters import open_raster

pytestmark = pytest.mark.filterwarnings("ignore")
BEAM = {"elangle": 0.5, "rscale": 500.0}
MAP = {"projdef": "+proj=utm +zone=32", "UL_lon": 9.0, "UL_lat": 50.0, "xscale": 1e3, "yscale": 1e3}


def span(start, end):
    return {"startdate": "20210601", "starttime": start, "enddate": "20210601", "endtime": end}


@pytest.mark.parametrize(("start", "echo"), [(60.0, (10_500, 0)), (330.0, (0, 10_500))])
def test_an_odim_sector_stays_a_sector(tmp_path, monkeypatch, start, echo):
    monkeypatch.setitem(sys.modules, "xradar.io", None)  # ODIM needs no extra
    scan = np.zeros((90, 40), "u1")
    scan[27:33, 20:22] = 140
    where = BEAM | {"startaz": start, "stopaz": (start + 90) % 360}
    raster = read_raster(write_odim(tmp_path / "a.h5", [(scan, span("120419", "120439"), where)]))[0]
    x, y = (each[raster.values > 30].mean() for each in np.meshgrid(raster.x, raster.y))
    assert (x, y) == pytest.approx(echo, abs=100)
    assert raster.notnull().mean() == pytest.approx(np.pi / 16, abs=0.01)
    assert raster.time == NOON + np.timedelta64(259, "s")


@pytest.mark.parametrize(("kind", "where"), [("SCAN", BEAM | {"elangle": 90.0}), ("ELEV", BEAM)])
def test_an_odim_vertical_scan_is_refused(tmp_path, kind, where):
    with pytest.raises(InputError, match="vertical scan"):
        read_raster(write_odim(tmp_path / "a.h5", [(np.ones((90, 40), "u1"), {}, where)], kind=kind))


@pytest.mark.parametrize(
    ("quantity", "spans", "minutes"),
    [
        ("ACRR", [("120000", "130000")], [60]),
        ("RATE", [("115000", "120500")], [0]),
        ("DBZH", [("120000", "120000"), ("120500", "120500"), ("121000", "121000")], [0, 5, 10]),
    ],
)
def test_the_times_of_odim_maps(tmp_path, quantity, spans, minutes):
    maps = [
        (np.full((3, 4), 70 + k, "u1"), span(*each) | {"quantity": quantity}, {})
        for k, each in enumerate(spans)
    ]
    raster = read_raster(write_odim(tmp_path / "a.h5", maps, kind="COMP", where=MAP))
    np.testing.assert_array_equal(raster.time, NOON + np.array(minutes) * MINUTE)
    np.testing.assert_array_equal(raster[:, 0, 0], 3 + np.arange(len(spans)) / 2)


@pytest.mark.parametrize(
    ("product", "value", "units", "interval_s"),
    [("FZ", 30, "dBZ", 300), ("FX", 30, "dBZ", 300), ("W2", 125, "mm", 3000), ("QZ", 125, None, 300)],
)
def test_radolan_products(tmp_path, product, value, units, interval_s):
    pytest.importorskip("wradlib")
    data = np.full((450, 450), 1250, "<u2").tobytes()
    tail = "VS 3SW   2.13.1PR E-01INT   5GP 450x 450VV 100MF 00000002MS  5<boo>\x03"
    header = f"{product}011200100000621BY{26 + len(tail) + len(data):7}{tail}"
    (tmp_path / "a").write_bytes(header.encode() + data)
    raster = read_raster(tmp_path / "a")
    assert (raster.max(), raster.attrs.get("units"), raster.interval_s) == (value, units, interval_s)
    assert raster.time == NOON + 100 * MINUTE
    assert np.diff(raster.x) == pytest.approx(2000)


def gdal_file(path, values, driver="GTiff", **options):
    rasterio = pytest.importorskip("rasterio")
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, 8, 0, -0.1, 50)}
    rows, columns = values.shape
    return rasterio.open(path, "w", driver, columns, rows, 1, dtype=values.dtype, **place, **options)


def test_a_geotiff_with_its_scale_in_tags(tmp_path):
    stored = np.array([[0, 150], [255, 10]], "u1")
    with gdal_file(tmp_path / "202106011200.tif", stored) as file:
        file.write(stored, 1)
        file.update_tags(Gain="0.1", Offset="0", Nodata="255", Undetect="10", units="mm")
    np.testing.assert_array_equal(read_raster(tmp_path)[0], [[np.nan, 0], [0, 15]])


def test_a_geotiff_named_by_its_period(tmp_path):
    with gdal_file(tmp_path / "sum_202106011200_202106011300.tif", np.ones((2, 2))) as file:
        file.write(np.ones((2, 2)), 1)
    raster = read_raster(tmp_path)
    assert (raster.time, raster.interval_s) == (NOON + HOUR, 3600)


@pytest.mark.parametrize(("template", "member"), [(8, ""), (11, "3 1 10")])
def test_a_grib_forecast_of_running_totals(tmp_path, template, member):
    hourly, messages = np.random.default_rng(0).integers(0, 9, (3, 4, 5)).astype(float), b""
    for hours, total in enumerate(hourly.cumsum(0), 1):
        period = f"2021 6 1 {12 + hours} 0 0 1 0 1 2 1 {hours} 255 0"
        options = {
            "DISCIPLINE": 0,
            "IDS": "CENTER=7 SUBCENTER=0 MASTER_TABLE=2 SIGNF_REF_TIME=1 REF_TIME=2021-06-01T12:00:00Z",
            "PDS_PDTN": template,
            "PDS_TEMPLATE_ASSEMBLED_VALUES": " ".join(
                f"1 8 2 0 96 0 0 1 0 1 0 0 255 0 0 {member} {period}".split()
            ),
        }
        with gdal_file(tmp_path / "one", total, "GRIB", **options) as file:
            file.write(total, 1)
        messages += (tmp_path / "one").read_bytes()
    (tmp_path / "all.gz").write_bytes(gzip.compress(messages))
    raster = read_raster(tmp_path / "all.gz")
    np.testing.assert_allclose(raster[:, ::-1], hourly, atol=1e-3)
    np.testing.assert_array_equal(raster.time, NOON + HOUR * np.arange(1, 4))
    assert (raster.name, set(raster.interval_s.values)) == ("APCP", {3600})
    assert (raster.lon[0, 0], raster.lat[-1, 0]) == pytest.approx((8.05, 49.95), abs=1e-4)
    assert open_raster(tmp_path / "all.gz").rain().is_depth


@pytest.mark.parametrize("kind", ["tar", "tar.bz2", "zip"])
def test_an_archive_is_its_files(tmp_path, kind):
    frames, path = drifting(3, 8), tmp_path / f"a.{kind}"
    with zipfile.ZipFile(path, "w") if kind == "zip" else tarfile.open(path, f"w:{kind[4:]}") as archive:
        for k in range(3):
            member = saved(frames[k], tmp_path / "member")
            member.write_bytes(gzip.compress(member.read_bytes()) if k else member.read_bytes())
            (archive.write if kind == "zip" else archive.add)(member, f"day/{k}.nc")
    np.testing.assert_array_equal(read_raster(path), frames)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"\x0e\x03\x13\x01", "HDF4.*pyhdf"),
        (b"BUFR\0\1\2\4", "BUFR.*ecCodes"),
        (b"ncols 900\nnrows 900\n", "ESRI ASCII grid.*rioxarray"),
        (b"\x89PNG", "picture"),
        (b"P5\n# FMI\n", "PGM"),
        (b"SDUS54 KOUN", "NEXRAD level 3"),
    ],
)
def test_another_format_is_refused_by_name(tmp_path, start, words):
    (tmp_path / "a").write_bytes(start + bytes(99))
    with pytest.raises(InputError, match=f"{words}.*xarray.DataArray"):
        read_raster(tmp_path / "a")


def test_zarr_is_refused_by_name(tmp_path):
    (tmp_path / ".zgroup").write_text("{}")
    with pytest.raises(InputError, match="open_zarr"):
        read_raster(tmp_path)
