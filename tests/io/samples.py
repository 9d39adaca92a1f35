"""A small synthetic file in each format, and ways to damage one."""

import gzip
import io
import tarfile
import zipfile
from datetime import datetime

import numpy as np

CPT_GRID = """xmlns:cpt=http://iri.columbia.edu/CPT/v10/
cpt:nfields=1
cpt:T\t1981-12/1982-02\t1982-12/1983-02
cpt:field=prcp, cpt:S=1981-11-01T00:00, cpt:T=1981-12/1982-02, cpt:nrow=2, cpt:ncol=3, \
cpt:row=Y, cpt:col=X, cpt:units=mm, cpt:missing=-1.
\t30.0\t31.0\t32.0
5.0\t1\t2\t3
4.0\t4\t-1.000\t6
cpt:S=1982-11-01T00:00, cpt:T=1982-12/1983-02
\t30.0\t31.0\t32.0
5.0\t7\t8\t9
4.0\t10\t11\t1.2D+01
"""
CPT_STATIONS = """xmlns:cpt=http://iri.columbia.edu/CPT/v10/
cpt:field=rain, cpt:nrow=2, cpt:ncol=2, cpt:row=T, cpt:col=station, cpt:missing=-99.9
\t007\tB2
cpt:X\t30.5\t31
cpt:Y\t-4\t-5.25
cpt:elev\t\t
cpt:Name\tUpper Field\tLower Field
1981-06/09\t1.5\t-99.9
1982-06/09\t2.5\t3.5
"""
CPT_PROBABILITIES = """xmlns:cpt=http://iri.columbia.edu/CPT/v10/
cpt:ncats=3
cpt:field=rain, cpt:C=1, cpt:clim_prob=0.2, cpt:T=2020-10/12, cpt:nrow=1, cpt:ncol=2, cpt:row=Y, \
cpt:col=X, cpt:units=probability (%), cpt:missing=-1
30 31
5 10 -1
cpt:C=2, cpt:clim_prob=0.6
30 31
5 50 -1
cpt:C=3, cpt:clim_prob=0.2
30 31
5 40 -1
"""
ECAD = """A synthetic series in the layout of the ECA&D, made on: 01-02-2020
Journal, 22, 1441-1453.

FILE FORMAT (MISSING VALUE CODE IS -9999):

24-28 RR   : precipitation amount in 0.1 mm

This is the blended series of station TESTVILLE, NOWHERE (STAID: 42).

STAID, SOUID,    DATE,   RR, Q_RR
    42,   100,20000228,  102,    0
    42,   100,20000229,  900,    1
    42,   101,20000301,-9999,    9
    42,   101,20000302,    0,    0
"""
GHCN_ROWS = """ZZ000000001,20000101,TMAX,-15,,,S,
ZZ000000001,20000101,PRCP,254,T,,S,0700
ZZ000000001,20000102,TMAX,999,,X,S,
ZZ000000002,20000102,TMAX,20,,,S,
"""
MET_OFFICE = """Testville
Location: 1E 2N, Lat 50.5 Lon -1.5, 25 metres amsl (until 1999), Lat 50.6 Lon -1.4, 18m amsl
Estimated data is marked with a * after the value.
   yyyy  mm   tmax    tmin      af    rain     sun
              degC    degC    days      mm   hours
   1999  11    8.4    -2.7       4    62.8
   1999  12    ---     1.8*     19    29.3    55.0#
   2000   1    7.7     0.6      20    25.9||  60.1$  Moved to number 12
   2000   2    9.0*    1.0       3    40.0    70.0   Provisional
Site closed
"""
PSL = f"""  2000 2001
2000 {" ".join(f"{month / 10:6.2f}" for month in range(12))}
2001 -1.50-12.25{"  -9.90" * 10}
  -9.9
  A synthetic index
  1950 to 2000 is its base
"""
ONI = """ SEAS  YR   TOTAL   ANOM
  OND 1999  25.0  -1.5
  NDJ 1999  25.5  -1.0
  DJF 2000  26.0  -0.5
"""
_MONTHS = "YEAR   JAN   FEB   MAR   APR   MAY   JUN   JUL   AUG   SEP   OCT   NOV   DEC"
SOI = "".join(
    f"SYNTHETIC PRESSURE\n   {title}\n\n{_MONTHS}\n"
    f"2000{f'{value:6.1f}' * 12}\n2001 -10.5-100.5{'-999.9' * 10}\n"
    for title, value in (("ANOMALY", 2.5), ("STANDARDIZED    DATA", 1.5))
)
RCLIMDEX = """2001 2 27 0.3 23.7 18.7
2001 2 28 -99.9 24 -99.9
2001 2 29 -99.9 -99.9 -99.9
2001 3 1 0 25 19
"""
TABLE = """A title
date;station;t;note
13.01.2001;007;1,5;ok
14.01.2001;007;2,5;
13.01.2001;B;3;
14.01.2001;B;#DIV/0!;x
"""


def dly_line(month, element, values, failed=(), station="ZZ000000001"):
    days = [*values, *[-9999] * (31 - len(values))]
    cells = (f"{value:5d} {'X' if day in failed else ' '}S" for day, value in enumerate(days, 1))
    return f"{station}{month}{element}{''.join(cells)}\n"


DLY = (
    dly_line(200002, "TMAX", range(101, 130), failed=[2])
    + dly_line(200002, "SNOW", [30])
    + dly_line(200004, "TMAX", [-55])
)


def workbook(sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


def grib_message(value, edition=2, **keys):
    import eccodes

    message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    for key, setting in keys.items():
        eccodes.codes_set(message, key, setting)
    count = eccodes.codes_get(message, "numberOfPoints")
    eccodes.codes_set_values(message, np.full(count, float(value)))
    content = eccodes.codes_get_message(message)
    eccodes.codes_release(message)
    return content


TEXTS = {
    "cpt grid": CPT_GRID,
    "cpt stations": CPT_STATIONS,
    "cpt probabilities": CPT_PROBABILITIES,
    "ecad": ECAD,
    "dly": DLY,
    "ghcn rows": GHCN_ROWS,
    "met office": MET_OFFICE,
    "psl": PSL,
    "oni": ONI,
    "soi": SOI,
    "rclimdex": RCLIMDEX,
    "table": TABLE,
    "parts": "year,month,day,hour,a,b\n2000,1,31,0,1.5,<31\n2000,1,31,12,2,40\n2000,2,1,0,3,50\n",
    "zones": "time,A1001,A1002\nlat,1,2\n2000-01-01T06:00+02:00,1,2\n2000-01-01T07:00+02:00,3,4\n",
    "spaces": "# year  old   new\n1990   10.5   2.5\n1991          3.5  estimated\n1992    9.0\n",
    "serial": "date\tv\n36526\t1\n36527.5\t2\n\t\n",
}


def all_samples():
    days = [["date", "t"], [datetime(2000, 1, 1), 1.234], [datetime(2000, 1, 2), "#N/A"]]
    return {name: text.encode() for name, text in TEXTS.items()} | {
        "gzip": gzip.compress(PSL.encode()),
        "zip": zipped({"a.txt": ECAD, "b.txt": ECAD.replace("42", "43"), "notes": "none"}),
        "tar": tarred({"a.dly": DLY.encode()}),
        "xlsx": workbook({"days": days}),
    }


_INSERTS = (
    *(bytes([code]) for code in b"\n\r\t ,;\"'#-/.:=0T\0\xff"),
    *(b"-9999", b"1e999", b"99999999999999999999", b"0000", b"13", b"nan", b"inf", b"\n\n"),
    *(b"time", b"year", b"station", b"lat", b"cpt:X", b", cpt:T=", b", cpt:row=", b", cpt:M=2"),
    *("²".encode(), "٣".encode(), "\x85".encode(), "\xa0".encode()),
)


def damaged(content, rng):
    """Return bytes with a few parts changed, added, cut out, repeated or swapped."""
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at = rng.integers(len(content) + 1)
        end = at + rng.choice([0, 1, 1, 2, 4, 10, 60])
        lines = content.split(b"\n")
        line = rng.integers(len(lines))
        match rng.integers(8):
            case 0:
                del content[at:end]
            case 1:
                content[at:end] = bytes([rng.integers(256)])
            case 2:
                del content[at:]
            case 3:
                lines.insert(rng.integers(len(lines)), lines[line])
                content = bytearray(b"\n").join(lines)
            case 4:
                content = bytearray(b"\n").join(lines[:line] + lines[line + 1 :])
            case 5:
                content[at : at + 1] = str(rng.integers(10)).encode()
            case _:
                content[at:end] = _INSERTS[rng.integers(len(_INSERTS))]
    return bytes(content)
