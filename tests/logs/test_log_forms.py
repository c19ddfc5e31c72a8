"""The sample of each form that users save, against a clean file with the same samples."""

import json
import shlex
from pathlib import Path

import pytest

# Each entry accepts its reference's numbers. These it may refuse, with a message that says this.
REFUSED = {"header_in_rad.csv": "rad/s", "frames_in_rad.txt": "rad/s"}


def measured(cli, command):
    code, out, err = cli(*shlex.split(command), "--json")
    assert code == 0, err
    return json.loads(out)["measurements"]


@pytest.mark.slow
def test_every_form_gives_its_references_numbers(cli, shared_data, monkeypatch):
    monkeypatch.chdir(shared_data / "log-forms")
    forms = json.loads(Path("forms.json").read_text())
    assert len(forms) >= 21
    for form in forms:
        command = form["args"]
        if form["file"] in REFUSED:
            code, _, err = cli(*shlex.split(command))
            assert code == 2 and f"is in {REFUSED[form['file']]}" in err
            command = command.replace("--unit deg/s", "")
        pairs = zip(measured(cli, command), measured(cli, form["reference"]), strict=True)
        for got, expected in pairs:
            if form["kind"] != "rough-sphere":
                assert got["value"] == pytest.approx(expected["value"], rel=1e-4), form["file"]
            elif not got["name"].startswith("modulus_error"):
                assert abs(got["value"] - expected["value"]) < got["uncertainty"], got["name"]
