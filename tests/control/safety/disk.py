"""What a run's files say."""

from bench.storage.records import read_record
from validation.fault_trial import PASS_IN


def files_saying_pass(folder):
    found = {
        name
        for name, mark in PASS_IN.items()
        if (folder / name).exists() and mark in (folder / name).read_text("utf-8")
    }
    return found | ({"record.json"} if read_record(folder).verdict == "PASS" else set())
