"""The scale factor about the table's axis: the one that a lone rate table can measure."""

import numpy as np

from bench.core.estimate import Estimate
from bench.maths.channel_fit import NOT_OBSERVABLE, ChannelFit
from bench.maths.rig_geometry import RigGeometry


def table_axis_scale(fit: ChannelFit, geometry: RigGeometry) -> Estimate:
    """The output along that axis over the rate about it, with the fixture in its home position.

    It is the scale factor times the cosine of the mounting error, which one axis cannot part.
    """
    axis = geometry.mounting[2]
    if not np.any(fit.seen.spinning & (np.abs(fit.applied @ axis) > 0.9 * fit.seen.peak_rate)):
        return Estimate.unobservable(NOT_OBSERVABLE)
    return fit.estimate(lambda model: axis @ model.matrix @ axis)[0]
