"""What an export format is given."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from bench.core.record import Record
from bench.storage.records import read_record, run_folder
from instruments.errors import InputError

if TYPE_CHECKING:
    from bench.export.samples import StoredSamples


class ExportSource:
    """A stored run, or a saved result of `analyze --json`. Each part is read when asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        saved = path.is_file() and path.suffix.lower() == ".json"
        self.folder = None if saved and read_record(path).kind == "analysis" else run_folder(path)
        """The run's folder; None for an analysis."""

    @cached_property
    def record(self) -> Record:
        return read_record(self.folder or self.path)

    @cached_property
    def samples(self) -> "StoredSamples":
        from bench.export.samples import StoredSamples

        if self.folder is None:
            raise InputError(f"{self.path}: an analysis holds no samples; give a run's folder")
        try:
            return StoredSamples(self.folder)
        except FileNotFoundError as error:
            raise InputError(f"{error.filename}: this part of the capture is missing") from None
