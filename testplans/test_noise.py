"""Noise at rest, from the overlapping Allan deviation. Any product can list this plan."""


def test_random_walk(noise_at_rest, check, plot_allan):
    """The white noise of each sensor is low enough."""
    for name, coefficient in noise_at_rest.random_walk.items():
        check(name, coefficient)
    plot_allan(noise_at_rest)


def test_bias_is_stable(noise_at_rest, check):
    """Each bias holds still: its Allan curve has a low floor, and rises slowly after it."""
    for name, floor in noise_at_rest.bias_instability.items():
        check(name, floor)
    for name, walk in noise_at_rest.rate_random_walk.items():
        check(name, walk)
