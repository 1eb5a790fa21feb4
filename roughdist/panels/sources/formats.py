"""A file's format by its first bytes, and for one that is not read, how to convert it."""

import re
from typing import IO

from roughdist.errors import InputError

_READ = {
    rb"PAR1": "parquet",
    rb"ARROW1": "feather",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"\x89HDF|CDF[\x01\x02]": "netcdf",
    rb"PK\x03\x04": "zip",
    rb"RD[XAB][23]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n": "r",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": "stata",
}
_SAVE = "and save it with to_parquet"
_PICKLE = (
    "a Python pickle, which is never loaded, since loading one can run any code. If you trust it, "
    f"load it with pandas.read_pickle {_SAVE}"
)
_NOT_READ = {
    rb"\x80[\x02-\x05]|c(copy_reg|pandas|numpy)[\w.]*\n|\([dl]p0\n": _PICKLE,
    rb"\0{12}\xc2\xea\x81\x60": f"a SAS data set. Load it with pandas.read_sas {_SAVE}",
    rb"HEADER RECORD\*{7}LIB": f"a SAS transport file. Load it with pandas.read_sas {_SAVE}",
    rb"\$FL[23]": f"an SPSS file. Load it with pandas.read_spss {_SAVE}",
    rb"MATLAB \d": "a MATLAB file. In MATLAB, save the table as CSV with writetable",
    rb"\x93NUMPY": "a NumPy array, which has no dates. Put it in a pandas DataFrame that has",
    rb"SQLite format 3": f"an SQLite database. Load the table with pandas.read_sql {_SAVE}",
    rb".{8}DUCK.\0": "a DuckDB database. Export the table with COPY ... TO 'data.parquet'",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database. Export the table as CSV",
    rb"ORC[\0-\x1f]": f"an ORC file. Load it with pandas.read_orc {_SAVE}",
    rb"Obj\x01": "an Avro file. Load it with polars.read_avro, and pass the frame",
    rb"FEA1": "Feather of version 1. Load it with pandas.read_feather " + _SAVE,
    rb"\xff{4}..\0\0": "an Arrow stream. Load it with pyarrow.ipc.open_stream, and pass the table",
    rb"\x0b\x0e\x0a[\x0c\xc1\xcd]": "a file of R's qs package. In R, save it with saveRDS",
    rb"New MicroTSP Workfile|EViews File": "an EViews workfile. In EViews, save it as CSV",
    rb"7z\xbc\xaf\x27\x1c": "a 7-Zip archive. Unpack it first",
    rb"Rar!\x1a\x07": "a RAR archive. Unpack it first",
    rb"\x04\x22\x4d\x18": "compressed with LZ4. Unpack it first",
    rb"%PDF-": "a PDF document. Ask its publisher for the table as CSV",
}


def format_of(start: bytes, label: str) -> str:
    """The name of a format that is read. Anything unknown is taken for "text"."""
    for signature, name in _READ.items():
        if re.match(signature, start):
            return name
    for signature, advice in _NOT_READ.items():
        if re.match(signature, start, re.DOTALL):
            raise InputError(f"{label} is {advice}")
    if label.lower().endswith((".pkl", ".pickle")):
        raise InputError(f"{label} is {_PICKLE}")
    return "text"


def refuse_other_hdf5(stream: IO[bytes], label: str) -> None:
    import h5py

    with h5py.File(stream) as file:
        from_pandas = "PYTABLES_FORMAT_VERSION" in file.attrs
    stream.seek(0)
    if from_pandas:
        raise InputError(
            f"{label} is an HDF5 store of pandas, which may hold pickles. If you trust it, load "
            f"it with pandas.read_hdf {_SAVE}"
        )


def refuse_other_text(start: str, label: str) -> None:
    if "\0" in start:
        found = "a binary file of an unknown format"
    elif re.match(r"\s*<(!doctype|html|\?xml|table|head|body)", start, re.IGNORECASE):
        found = "a web page or XML, which a failed download often leaves"
    elif re.match(r'\s*(\{\s*"|\[\s*[\[{])', start):
        raise InputError(f"{label} is JSON. Load it with pandas.read_json {_SAVE}")
    else:
        return
    raise InputError(f"{label} is {found}. Give CSV, Parquet, Excel, R, Stata, NetCDF or Zarr")
