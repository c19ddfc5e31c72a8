"""Resonators that are wired the wrong way round, or whose output hides what it does at rest."""

import numpy as np
import pytest

from tests.support.altered import alter_output
from tests.support.files import by_name, with_verdict, write

SHORT = "[hrg]\nrates = [250, 300]\nspectrum_turns = 0\nspin_rounds = 1\nrest_rounds = 1\n"


@pytest.mark.slow
def test_two_reversed_resonators_fail(run_unit, tmp_path, monkeypatch):
    alter_output(monkeypatch, lambda c: c | {name: -c[name] for name in ("hrg.x", "hrg.y")})
    text = f'extends = "hrg-triad"\nplans = ["test_hrg_triad.py"]\n{SHORT}'
    record = run_unit(write(tmp_path, "p.toml", text))
    assert with_verdict(record, "FAIL") == {"hrg.misalignment.z"}
    assert any("hrg.x reads −x, hrg.y reads −y" in finding for finding in record.findings)


def test_a_dead_band_is_not_a_quiet_resonator(run_unit, tmp_path, monkeypatch):
    alter_output(monkeypatch, lambda c: c | {"hrg.z": c["hrg.z"] * (np.abs(c["hrg.z"]) > 0.02)})
    text = f'extends = "hrg-rate-only"\nplans = ["test_hrg.py"]\n{SHORT}'
    found = by_name(run_unit(write(tmp_path, "p.toml", text)))
    for name in ("bias", "wave_drift", "angle_noise"):
        assert found[f"hrg.{name}"].verdict == "ERROR"
        assert "dead band" in found[f"hrg.{name}"].note
