"""Further steps for an HRG with three resonators. List it after test_hrg.py."""


def test_resonators_are_orthogonal(hrg_triad, check, hrg_report):
    """Each pair of resonators is square, whatever the mounting."""
    for pair, angle in hrg_triad.nonorthogonality.items():
        check(f"hrg.nonorthogonality.{pair}", angle)
    hrg_report.triad(hrg_triad)


def test_resonators_point_the_right_way(hrg_triad, check):
    """The three resonators sit square on the fixture, so none is swapped or reversed."""
    for axis, angle in hrg_triad.misalignment.items():
        check(f"hrg.misalignment.{axis}", angle)


def test_other_resonators(hrg_triad, hrg_wound, check, hrg_report):
    """The two resonators that the table cannot spin have sound pick-offs and the right K."""
    for axis, scale in hrg_triad.scale.items():
        check(f"hrg.scale.{axis}", scale)
    by_axis = {axis: resonator.named() for axis, resonator in hrg_wound.items()}
    for name in next(iter(by_axis.values()), {}):
        for axis, estimates in by_axis.items():
            check(f"hrg.{name}.{axis}", estimates[name])
    hrg_report.wound(hrg_wound, hrg_triad)
