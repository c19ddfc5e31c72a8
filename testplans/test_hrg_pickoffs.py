"""Further steps for an HRG that sends its raw pick-offs. List it after test_hrg.py."""


def test_pickoffs_trace_a_circle(hrg_pickoffs, check):
    """The two pick-offs have equal gain, are in quadrature, and have no offset."""
    ellipse = hrg_pickoffs.ellipse
    check("hrg.gain_mismatch", ellipse.gain_mismatch)
    check("hrg.quadrature", ellipse.quadrature)
    for channel, share in ellipse.relative_offsets.items():
        check(f"hrg.relative_offset.{channel}", share)
    for channel, offset in ellipse.offsets.items():
        check(f"hrg.offset.{channel}", offset)
    check("hrg.amplitude", ellipse.amplitude)


def test_pickoffs_explain_the_ripple(hrg_pickoffs, check):
    """The ripple that the pick-offs predict is the ripple that was measured."""
    for harmonic, size in hrg_pickoffs.ellipse.predicted.items():
        check(f"hrg.ripple.predicted.{harmonic}", size)
    for harmonic, difference in hrg_pickoffs.unexplained.items():
        check(f"hrg.ripple.unexplained.{harmonic}", difference)


def test_correction_removes_the_ripple(hrg_pickoffs, check, hrg_report):
    """A rate worked out from the corrected pick-offs has no ripple."""
    for kind, k in hrg_pickoffs.k.items():
        check(f"hrg.pickoff_k.{kind}", k)
    for harmonic, size in hrg_pickoffs.corrected.items():
        check(f"hrg.ripple.corrected.{harmonic}", size)
    hrg_report.correction()


def test_pickoffs_explain_the_noise(hrg_rests, check, hrg_report):
    """The angle noise is what the pick-offs' noise gives, and no more."""
    for name, noise in hrg_rests.channel_noise.items():
        check(f"hrg.pickoff_noise.{name}", noise)
    for name, noise in hrg_rests.noise_model.items():
        check(f"hrg.angle_noise.{name}", noise)
    hrg_report.pickoff_noise(hrg_rests)
