"""What the HRG plans measure. A name without an axis is of the resonator that the table spins."""

from bench.core.quantities import Gain, Quantity, Size

_ANY = "{,.x,.y,.z}"

QUANTITIES = (
    Gain(f"hrg.scale{_ANY}", "1", "Scale factor"),
    Size("hrg.scale_spread", "ppm", "Largest departure of one rate from the scale factor"),
    Quantity(f"hrg.bias{_ANY}", "deg/h", "Bias, averaged over wave angles"),
    Size(f"hrg.wave_drift{_ANY}", "deg/h", "Drift that depends on the wave's angle"),
    Quantity("hrg.k", "1", "K, from the ripple's frequency"),
    Quantity("hrg.ripple.order", "1", "Order of the larger harmonic"),
    Size(f"hrg.ripple.{{h1,h2}}{_ANY}", "%", "Rate ripple at 2KΩ and 4KΩ"),
    Size("hrg.ripple.{h1,h2}.angle", "deg", "The same as angle ripple"),
    Size("hrg.ripple.residual", "%", "What both harmonics leave, RMS"),
    Size("hrg.ripple.{amplitude,frequency}_spread", "%", "Ripple not proportional to rate"),
    Size("hrg.table_ripple", "%", "The table's own ripple, as the unit sees it"),
    Size(f"hrg.glitch{_ANY}", "deg", "Largest jump of the output angle"),
    Size(f"hrg.angle_noise{_ANY}", "arcsec", "Angle noise at the worst wave angle"),
    Quantity(f"hrg.gain_mismatch{_ANY}", "%", "Pick-off gain mismatch"),
    Quantity(f"hrg.quadrature{_ANY}", "deg", "Pick-off quadrature error"),
    Quantity("hrg.{amplitude,offset.sin,offset.cos}", "counts", "Pick-off amplitude and offsets"),
    Quantity(f"hrg.relative_offset.{{sin,cos}}{_ANY}", "%", "Offsets over the amplitude"),
    Quantity("hrg.pickoff_k.{true,stored}", "1", "K from the pick-offs, and in the firmware"),
    Size(f"hrg.ripple.predicted.{{h1,h2}}{_ANY}", "%", "Ripple that the pick-offs predict"),
    Quantity("hrg.ripple.unexplained.{h1,h2}", "%", "Measured less predicted ripple"),
    Size("hrg.ripple.corrected.{h1,h2}", "%", "Ripple left after the correction"),
    Size("hrg.pickoff_noise.{sin,cos}", "ppm", "Pick-off noise over the amplitude"),
    Quantity("hrg.pickoff_noise.correlation", "1", "Correlation of the two channels' noise"),
    Size("hrg.angle_noise.{propagated,cramer_rao}", "arcsec", "What the pick-offs account for"),
    Size("hrg.pickoff_mismatch.{x,y,z}", "deg", "Largest gap between output and pick-offs"),
    Quantity(f"hrg.angle_noise.excess{_ANY}", "%", "Angle noise beyond that of the pick-offs"),
)
