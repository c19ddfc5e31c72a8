"""Opens a log of any kind. Its content tells the kind: a `.mat` may well be text."""

import stat
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from bench.logs import archives, arrays, matlab, recorders, ros, sizes
from bench.logs.encoding import find_encoding, text_chunks
from bench.logs.reading import EVERY_ROW, Reading
from bench.logs.source import Source
from bench.logs.text_forms import open_text
from bench.logs.topics import choose_topic, find_topic, listed
from bench.logs.workbook import open_workbook
from instruments.errors import InputError

_ZIP = b"PK\x03\x04"
_MOST_MEMBERS = 100  # Each is unpacked to see whether it has the columns.
_RECORDINGS = {
    b"#ROSBAG": (ros.ros1_topics, "topics"),
    b"SQLite format 3": (ros.ros2_topics, "topics"),
    b"\x89MCAP": (ros.mcap_topics, "topics"),
    b"ULog\x01\x12\x35": (recorders.ulog_topics, "topics"),
    b"TDSm": (recorders.tdms_groups, "groups"),
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "this is an old or encrypted Excel file; save it as xlsx or CSV",
    b"7z\xbc\xaf": "this is a 7z archive; unpack it first",
    b"Rar!\x1a": "this is a RAR archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "the file is compressed with zstd; unpack it first",
    b"PAR1": "Parquet is not read; save the log as CSV",
    b"TDSh": "this is the index of a TDMS file; give the .tdms beside it",
}


def open_log(
    path: Path, columns: Sequence[str] | None, how: Reading, stack: ExitStack, packed_in: str = ""
) -> Source:
    """The one series that is wanted. `stack` keeps its files open until it has been read."""
    of_topic = replace(how, topic=None) if how.topic == EVERY_ROW else how
    bag = path.parent if path.name == "metadata.yaml" else path
    if bag.is_dir() and (bag / "metadata.yaml").is_file():
        return choose_topic(ros.ros2_topics(bag, stack), "topics", columns, of_topic)
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("this is a folder, pipe or device; a log must be a file or a ROS 2 bag")
    sizes.check_bytes(status.st_size, sizes.MAX_BYTES)
    with path.open("rb") as file:
        head = file.read(1 << 16)
    magic = next((magic for magic in archives.COMPRESSED if head.startswith(magic)), None)
    # Raw records may open with any two bytes, but hardly with gzip's three.
    if magic and (how.format is None or head[2:3] == b"\x08" or len(magic) > 2):
        form = archives.COMPRESSED[magic][0]
        _require_outermost(packed_in)
        return _inside(archives.decompress(path, magic, stack), columns, how, stack, form)
    if head.startswith(_ZIP):
        return _open_zip(path, columns, how, stack, packed_in)
    if how.format is not None:
        if spec := arrays.RECORDS.fullmatch(how.format):
            return arrays.open_records(path, spec)
        from bench.logs.frames import FrameSource

        return FrameSource(path, how.format, how.sample_rate)
    for opening, (topics, what) in _RECORDINGS.items():
        if head.startswith(opening):
            return choose_topic(topics(path, stack), what, columns, of_topic)
    if head.startswith(b"MATLAB 7.3"):
        return matlab.open_hdf5(path, "MATLAB")
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return matlab.open_matlab(path)
    if head.startswith(b"\x89HDF"):
        return matlab.open_hdf5(path, "HDF5")
    if head.startswith(b"\x93NUMPY"):
        return arrays.open_numpy(path)
    if head[257:262] == b"ustar":
        raise InputError("this is a tar archive; unpack it first")
    for opening, advice in _UNREAD.items():
        if head.startswith(opening):
            raise InputError(advice)
    encoding = find_encoding(head)
    if encoding is None:
        raise InputError(
            "the file is binary; give --format with its records (such as 7xfloat64), "
            "a decoder's name, or a product that declares its frames"
        )
    return open_text(partial(text_chunks, path, encoding), status.st_size, columns, how)


def _open_zip(
    path: Path, columns: Sequence[str] | None, how: Reading, stack: ExitStack, packed_in: str
) -> Source:
    members = archives.zip_members(path)
    if "[Content_Types].xml" in members:
        sizes.check_bytes(sum(members.values()), sizes.MAX_WORKBOOK_BYTES, "the unpacked workbook")
        return open_workbook(path, how.sheet, how.mark)
    if "content.xml" in members and "mimetype" in members:
        raise InputError("this is an OpenDocument file; save it as xlsx or CSV")
    sizes.check_unpacked(sum(members.values()), path.stat().st_size)
    if members and all(name.endswith(".npy") for name in members):
        return arrays.open_npz(path)
    _require_outermost(packed_in)

    def open_member(name: str, inner: Reading) -> Source:
        return _inside(archives.extract(path, name, stack), columns, inner, stack, "zip")

    if asked := how.topic and find_topic(list(members), how.topic):
        names, inner = [asked], replace(how, topic=None)
    else:
        # A ROS 2 bag's own summary is no log.
        names = [name for name in archives.likely_logs(members) if "metadata.yaml" not in name]
        inner = how
        if how.topic not in (None, EVERY_ROW) and len(names) > 1:
            inner = replace(how, topic=None)
        else:
            how = replace(how, topic=None)
    if len(names) > _MOST_MEMBERS and how.topic is None:
        raise InputError(f"the archive has {len(names)} files, {listed(names)}; give --topic")
    topics = {name: partial(open_member, name, inner) for name in names}
    return choose_topic(topics, "files", columns, how)


def _inside(
    path: Path, columns: Sequence[str] | None, how: Reading, stack: ExitStack, form: str
) -> Source:
    source = open_log(path, columns, how, stack, form)
    source.form += f" in {form}"
    return source


def _require_outermost(packed_in: str) -> None:
    if packed_in:
        raise InputError(f"the {packed_in} file holds another archive; unpack it first")
