"""A sample of the defect campaign."""

import pytest

from validation.defects import try_product


@pytest.mark.slow
def test_no_defect_of_one_magnetometer_passes(tmp_path):
    results = list(
        try_product("magnetometer", tmp_path, choose=lambda c: c.defect.column in ("mag.y", ""))
    )
    assert len(results) == 11 and sum(result.over_wire for result in results) == 1
    assert all(result.verdict == "FAIL" and result.agreed for result in results)


@pytest.mark.slow
def test_a_defect_that_passes_is_on_the_certificate(tmp_path):
    (result,) = try_product("hrg", tmp_path, 0, lambda case: str(case) == "sign in hrg.z.cos")
    assert result.verdict == "PASS" and result.listed.startswith("Signs and order")
