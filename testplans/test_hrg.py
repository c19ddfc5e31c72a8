"""Acceptance of a hemispherical resonator gyro, from its rate output alone."""


def test_scale_factor_and_bias(hrg, check, hrg_report):
    """The output follows the table at every rate, both ways, and reads zero at rest."""
    check("hrg.scale", hrg.scale)
    check("hrg.scale_spread", hrg.scale_spread)
    check("hrg.bias", hrg.at_rest.bias)
    check("hrg.wave_drift", hrg.at_rest.wave_drift)
    hrg_report.scale()


def test_angle_noise(hrg, check, hrg_report):
    """The angle is quiet, wherever the wave stands."""
    check("hrg.angle_noise", hrg.at_rest.angle_noise)
    hrg_report.noise()


def test_sector_handover(hrg, check, hrg_report):
    """The angle never jumps, not even where the arctangent changes sector."""
    check("hrg.glitch", hrg.ripple.glitch)
    hrg_report.glitches()


def test_ripple(hrg, check, hrg_report):
    """The ripple at 2KΩ and 4KΩ is small, and little else is left."""
    check("hrg.k", hrg.ripple.k)
    check("hrg.ripple.order", hrg.ripple.order)
    for harmonic, size in hrg.ripple.harmonics.items():
        check(f"hrg.ripple.{harmonic}", size)
    for harmonic, angle in hrg.ripple.angles.items():
        check(f"hrg.ripple.{harmonic}.angle", angle)
    check("hrg.ripple.residual", hrg.ripple.residual)
    check("hrg.table_ripple", hrg.table_ripple)
    hrg_report.ripple()


def test_ripple_is_proportional_to_rate(hrg, check, hrg_report):
    """The ripple's amplitude and frequency both grow in step with the rate."""
    for aspect, spread in hrg.spreads.items():
        check(f"hrg.ripple.{aspect}_spread", spread)
    hrg_report.rates()
