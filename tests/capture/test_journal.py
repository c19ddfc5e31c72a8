import pytest

from bench.capture import layout
from bench.capture.reader import JournalReader
from bench.capture.writer import CaptureWriter
from instruments.errors import InputError


def test_a_growing_journal_is_read_a_whole_line_at_a_time(tmp_path):
    CaptureWriter(tmp_path, 0).close()
    reader = JournalReader(tmp_path)
    (start,) = reader.entries()
    with (tmp_path / layout.FOLDER / layout.JOURNAL).open("ab", buffering=0) as file:
        file.write(b'{"kind": "do')
        assert reader.entries() == [start]
        file.write(b'ne"}\n')
        assert reader.entries() == [start, {"kind": "done"}]
        assert reader.entries()[0] is start
        file.write(b"damage\n")
    for _ in range(2):
        with pytest.raises(InputError, match="damaged"):
            reader.entries()
