import pytest

from bench.capture import layout
from bench.capture.journal import JournalReader
from bench.capture.writer import CaptureWriter
from instruments.errors import InputError


def test_a_growing_journal_is_read_a_whole_line_at_a_time(tmp_path):
    CaptureWriter(tmp_path, 0).close()
    reader = JournalReader(tmp_path)
    (start,) = reader.placed("start")
    with (tmp_path / layout.FOLDER / layout.JOURNAL).open("ab", buffering=0) as file:
        file.write(b'{"kind": "do')
        assert reader.placed("done") == []
        file.write(b'ne"}\n')
        assert [entry for _, entry in reader.placed("done")] == [{"kind": "done"}]
        assert reader.placed("start")[0] is start
        file.write(b"damage\n")
    for _ in range(2):
        with pytest.raises(InputError, match="damaged"):
            reader.placed("done")
