"""Files that are not read as tables: what each is, and how to get a table out of it."""

import re
from pathlib import Path

from wearmeter.errors import InputError

_UNPACK = "Unpack it, and name the table inside."
_EXPORT = "Export the data as CSV from the program that made it."
_SCOPE = "Save the waveform as CSV, on the oscilloscope or in its maker's viewer."
_FRAMES = "If it is thermal, read it with `wearmeter ir`; else export the numbers behind it as CSV."
_SIGNATURES = [
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"\x04\x22\x4d\x18", "an LZ4 archive", _UNPACK),
    (rb".{257}ustar(  )?\0", "a tar archive", _UNPACK),
    (rb"(.{512})?\x89HDF\r\n", "an HDF5 or NetCDF-4 file", "Export it as CSV or Parquet, by h5py or xarray."),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", "Export it as CSV or Parquet, by xarray."),
    (rb"SQLite format 3\0", "an SQLite database", "Export a table: sqlite3 -header -csv FILE 'select …'."),
    (rb"..:WFM#\d", "a Tektronix .wfm waveform", _SCOPE),
    (rb":WFMP(RE)?:|:WFMOUTPRE:", "a Tektronix .isf waveform", _SCOPE),
    (rb".{0,40}WAVEDESC\0", "a LeCroy .trc waveform", _SCOPE),
    (rb"(AG|RG)\d\d.{0,7}\0", "a Keysight or Rigol .bin waveform", _SCOPE),
    (rb".{20}Aclass\0", "a Modelica result", "Export the variables as CSV from OMEdit or Dymola."),
    (rb"TDSh", "the index of a TDMS file", "Name the .tdms file beside it."),
    (rb"\|CF,\d,", "an imc FAMOS file", _EXPORT),
    (rb"MULTI_STREAM_FILE", "a Dewesoft file", "Export it as CSV, TDMS, MDF4 or .mat from DewesoftX."),
    (rb"LOGG.\0\0\0", "a Vector BLF bus log", "Decode it with its DBC file, and save it as MDF4 or CSV."),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", "Save it as Parquet."),
    (rb"\x93NUMPY", "a NumPy array", "Save it as CSV with a row of names, by numpy.savetxt."),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", "Save the table as Parquet or CSV."),
    (rb"# Created by Octave", "an Octave text file", "Save it with `save -v7`, or as CSV."),
    (rb"[FA]FF\0", "a FLIR sequence or frame (.seq, .csq, .fff)", "Read it with `wearmeter ir`."),
    (rb"\xff\xd8\xff", "a JPEG image", _FRAMES),
    (rb"\x89PNG", "a PNG image", _FRAMES),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF image", _FRAMES),
    (rb"GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP", "an image", "Export the numbers behind it as CSV."),
    (rb"RIFF.{4}(WAVE|AVI )|\0.{3}ftyp", "a sound or video file", _EXPORT),
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"\{\\rtf", "an RTF document", "Copy its table into a spreadsheet, and save that as xlsx or CSV."),
]
# Documents that are zip archives, by a member that each has.
_MEMBERS = {
    "word/document.xml": ("a Word document", "Copy its table into a spreadsheet, and save that as xlsx."),
    "ppt/presentation.xml": ("a PowerPoint presentation", _EXPORT),
    "Index/Document.iwa": ("an Apple Numbers or Pages document", "Export it as xlsx or CSV."),
    "simulink/blockdiagram.xml": ("a Simulink model", "Run it, and save the signals as .mat or CSV."),
}


def refuse_foreign(path: Path, start: bytes, members: list[str]) -> None:
    found = [named for pattern, *named in _SIGNATURES if re.match(pattern, start, re.DOTALL)]
    for what, remedy in (*found, *(_MEMBERS[name] for name in members if name in _MEMBERS)):
        raise InputError(f"{path}: is {what}, which is not read as a table. {remedy}")
