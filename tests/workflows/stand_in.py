"""Takes the place of `run_plan`, for outcomes that would be slow or hard to bring about."""

from datetime import UTC, datetime

from bench.run import Outcome
from bench.storage.records import read_record
from tests.history.factory import START, shelve


class StandIn:
    """Each call uses the next of `script`: an exception, or the fields of a record and outcome."""

    def __init__(self):
        self.script, self.requests = [], []

    def __call__(self, request, events):
        self.requests.append(request)
        fields = self.script.pop(0) if self.script else {}
        if isinstance(fields, BaseException):
            raise fields
        state = {key: fields.pop(key) for key in ("bench_safe", "bench_failed") if key in fields}
        hour = (datetime.now(UTC) - START).total_seconds() / 3600
        fields = {"purpose": request.purpose, "simulated": True} | fields
        folders = [shelve(request.out, serial, hour, **fields) for serial in request.serials]
        return [Outcome(read_record(folder), folder, **state) for folder in folders]
