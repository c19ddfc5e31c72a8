"""Acceptance of a hemispherical resonator gyro, from its rate output alone."""


def test_scale_factor_and_bias(hrg_spins, hrg_rests, check, hrg_report):
    """The output follows the table at every rate, both ways, and reads zero at rest."""
    check("hrg.scale", hrg_spins.scale)
    check("hrg.scale_spread", hrg_spins.scale_spread(hrg_rests.bias))
    check("hrg.bias", hrg_rests.bias)
    check("hrg.wave_drift", hrg_rests.wave_drift)
    hrg_report.scale(hrg_rests)


def test_angle_noise(hrg_rests, check, hrg_report):
    """The angle is quiet, wherever the wave stands."""
    check("hrg.angle_noise", hrg_rests.angle_noise)
    hrg_report.noise(hrg_rests)


def test_sector_handover(hrg_spins, check, hrg_report):
    """The angle never jumps, not even where the arctangent changes sector."""
    check("hrg.glitch", hrg_spins.ripple.glitch)
    hrg_report.glitches()


def test_ripple(hrg_spins, check, hrg_report):
    """The ripple at 2KΩ and 4KΩ is small, and little else is left."""
    check("hrg.k", hrg_spins.ripple.k)
    check("hrg.ripple.order", hrg_spins.ripple.order)
    for harmonic, size in hrg_spins.ripple.harmonics.items():
        check(f"hrg.ripple.{harmonic}", size)
    for harmonic, angle in hrg_spins.ripple.angles.items():
        check(f"hrg.ripple.{harmonic}.angle", angle)
    check("hrg.ripple.residual", hrg_spins.ripple.residual)
    check("hrg.table_ripple", hrg_spins.table_ripple)
    hrg_report.ripple()


def test_ripple_is_proportional_to_rate(hrg_spins, check, hrg_report):
    """The ripple's amplitude and frequency both grow in step with the rate."""
    for aspect, spread in hrg_spins.spreads.items():
        check(f"hrg.ripple.{aspect}_spread", spread)
    hrg_report.rates()
