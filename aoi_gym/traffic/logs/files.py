"""Opening a log, and telling text from what we cannot read."""

import codecs
import gzip
import io
import os
import re
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path
from typing import IO, Any, cast

EXAMPLE = "example:radar"
_LOOK = 512  # bytes
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNPACK = "unpack it first"
_AS_FRAME = "load it with its own library, and give load_trace the DataFrame or the columns"
_OTHER_FORMATS = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a spreadsheet or an archive; save the log as CSV",
    rb"\x28\xb5\x2f\xfd": f"a Zstandard archive; {_UNPACK}",
    rb"BZh\d1AY&SY": f"a bzip2 archive; {_UNPACK}",
    rb"\xfd7zXZ": f"an xz archive; {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"an LZ4 archive; {_UNPACK}",
    rb"(?s).{257}ustar[\x00 ]": f"a tar archive; {_UNPACK}",
    rb"PAR1\x15": f"a Parquet file; {_AS_FRAME}",
    rb"SQLite format 3\x00": f"an SQLite database; {_AS_FRAME}",
    rb"#ROSBAG V|\x89MCAP": f"a ROS bag or an MCAP file; {_AS_FRAME}",
    rb"\x89HDF": f"an HDF5 file; {_AS_FRAME}",
}
BINARY = f"this is a binary file of a kind that aoi-gym cannot read; {_AS_FRAME}"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Digits read alike in every code page, so the guess can only touch names."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("aoi_gym_cp1252", _as_windows_text)


def opened(path: str | os.PathLike[str], held: ExitStack) -> tuple[IO[bytes], bytes]:
    """The file, unzipped, and a look at its first bytes."""
    place = (
        files("aoi_gym.traffic.logs") / "examples" / "radar.csv.gz"
        if path == EXAMPLE
        else Path(path).expanduser()
    )
    file: Any = held.enter_context(place.open("rb"))
    if file.peek(2)[:2] == b"\x1f\x8b":
        file = held.enter_context(gzip.GzipFile(fileobj=file))
    return cast(IO[bytes], file), file.peek(_LOOK)[:_LOOK]


def text_lines(file: IO[bytes], start: bytes) -> IO[str]:
    for first_bytes, what in _OTHER_FORMATS.items():
        if re.match(first_bytes, start):
            raise ValueError(f"this is a binary file, {what}")
    return io.TextIOWrapper(file, _encoding(start), "aoi_gym_cp1252")


def looks_binary(start: bytes) -> bool:
    text = start.decode(_encoding(start), "replace")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text))
    is_mostly_ascii = 2 * sum(map(str.isascii, text)) >= len(text)
    return controls > 0.02 * len(text) or not (is_mostly_ascii or re.search("[0-9]{2}", text))


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2]:  # UTF-16 without its mark
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"
