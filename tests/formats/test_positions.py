import numpy as np
import pandas as pd
import pytest

from gsnsim.base.errors import InputError
from gsnsim.formats.positions import read_positions
from gsnsim.formats.tables import TableOptions


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "places.csv").write_text(content, encoding="utf-8")
        return read_positions(tmp_path / "places.csv", TableOptions(**options))

    return read


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n100,200\n1500,-50\n",
        "node,x_m,y_m,neighbours,vx_mps,vy_mps,lon,lat\n1,1500,-50,1,,,9.1,52\n0,100,200,1,,,9,52\n",
        "Nr.;Hochwert;Rechtswert\n0;200;100\n1;-50;1.500,0\n",
        ",E,N\n0,100,200\n1,1500,-50\n2,,\n",
        "id,x [km],y [km]\n0,0.1,0.2\n1,1.5,-0.05\n",
    ],
)
def test_metres(read, content):
    found = read(content)
    assert (found.labels, found.xy.tolist(), found.lonlat) == (["0", "1"], [[100, 200], [1500, -50]], False)


@pytest.mark.parametrize(
    "content",
    [
        "id,lat,lon\ns10,52.5,-9.125\ns2,52.75,-9.25\ns3,0,0\n",
        "Ort;Länge;Breite\ns2;350,75;52,75\ns10;-9,125;52,5\n",
        "name;Longitude (°);Latitude (°)\ns2;9°15'W;52°45'00\"N\ns10;9.125 W;N 52.5\n",
    ],
)
def test_degrees(read, content):
    found = read(content)
    assert (found.labels, found.xy.tolist(), found.lonlat) == (
        ["s2", "s10"],
        [[-9.25, 52.75], [-9.125, 52.5]],
        True,
    )


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        (
            "lon,lat\n14.5,121\n",
            "row 2.*--lon-column 'lat'",
            {"lon_column": "lat", "lat_column": "lon"},
            [121, 14.5],
        ),
        (
            "x,y\n9.71,52.31\n9.72,52.3\n",
            "like degrees",
            {"lon_column": "x", "lat_column": "y"},
            [9.71, 52.31],
        ),
        ("lon,lat\n5000,7000\n", "--x-column 'lon'", {"x_column": "lon", "y_column": "lat"}, [5000, 7000]),
        ("id,x,y\na,1,2\na,30,2\n", "row 3.*'a'.*row 2.*--duplicates", {"duplicates": "last"}, [30, 2]),
        ("a,b\n10,20\n", "no coordinates.*--x-column", {"x_column": "B", "y_column": "a"}, [20, 10]),
    ],
)
def test_what_is_ambiguous_stops_until_a_flag_settles_it(read, content, message, options, first):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **options).xy[0].tolist() == first


def test_one_swapped_row_is_named(read):
    with pytest.raises(InputError, match=r"row 4.*swapped"):
        read("lon,lat\n9.7,52.3\n9.8,52.4\n52.3,9.75\n")


def test_a_data_frame_with_named_rows():
    found = read_positions(pd.DataFrame({"x": [5.0, 70.0], "y": [0, 10]}, index=["b", "a"]))
    assert (found.labels, found.xy.tolist()) == (["a", "b"], [[70, 10], [5, 0]])


def test_real_gauges_in_latin_1(data):
    path = data / "rain/dwd_ry/radolan_rain_gauge_data.csv"
    found, peer = read_positions(path), pd.read_csv(path, encoding="latin-1", index_col="station_id")
    assert len(found.labels) == 1142
    np.testing.assert_allclose(found.xy, peer.loc[found.labels, ["longitude", "latitude"]])
