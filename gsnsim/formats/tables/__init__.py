"""The one reader of tables: CSV, xlsx, Parquet, NetCDF, and pandas or xarray objects."""

from gsnsim.formats.tables.options import TableOptions
from gsnsim.formats.tables.read import read_table
from gsnsim.formats.tables.table import Table
from gsnsim.formats.tables.text import decode_text

__all__ = ["Table", "TableOptions", "decode_text", "read_table"]
