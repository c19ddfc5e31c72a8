from validation.parity_rates import rates


def test_simulated_rates_match_the_chi_squared_predictions():
    found = list(rates(20_000))
    # The intervals hold together at 95 %.
    assert [rate for rate in found if not rate.agrees(1 - 0.05 / len(found))] == []
    assert len(found) == 39
