"""Acceptance of a unit on its supply. It rests while the bench switches and sets the power."""


def test_supply_current(power_results, check):
    """The unit draws no more than it should at its lowest, nominal and highest voltage."""
    for name, current in power_results.currents.items():
        check(name, current)


def test_bias_against_voltage(power_results, check):
    """The biases do not follow the supply's voltage."""
    for name, shift in power_results.supply_shifts.items():
        check(name, shift)


def test_turn_on_time(power_results, check):
    """Soon after every start the output is right, and not merely well formed."""
    check("power.turn_on_time", power_results.turn_on_time)


def test_warm_up(power_results, check):
    """After a cold start the biases soon stop moving."""
    check("power.warm_up_time", power_results.warm_up_time)


def test_turn_on_repeatability(power_results, check, plot_power):
    """The biases are the same after each start."""
    for name, scatter in power_results.repeatability.items():
        check(name, scatter)
    plot_power(power_results)
