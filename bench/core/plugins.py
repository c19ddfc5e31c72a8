"""The bench's own kinds of plug-in: families, `analyze` kinds and export formats."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from bench.core.quantities import Quantity
from instruments.plugins import PluginGroup


@dataclass(frozen=True)
class Family:
    """One kind of test: its tables in a product file, what it measures, and its fixtures."""

    tables: Mapping[str, type] = field(default_factory=dict)
    """By name, the `ProductSection` of each table."""
    quantities: Sequence[Quantity] = ()
    fixtures: str | None = None
    """The name of the module of its pytest fixtures, which is imported only for a run."""
    steps: str | None = None
    """The name of a module whose `closing_steps(product)` gives steps to follow the last plan."""


FAMILIES: PluginGroup[Family] = PluginGroup(
    "gyrobench.families",
    "family",
    {
        name: f"bench.families.{name}.family:FAMILY"
        for name in (
            "calibration",
            "hrg",
            "link",
            "navigation",
            "noise",
            "outputs",
            "power",
            "profile",
            "redundancy",
            "temperature",
            "thermal",
            "triad",
        )
    },
    instance_of=Family,
)

ANALYSES: PluginGroup[Callable[..., None]] = PluginGroup(
    "gyrobench.analyses",
    "kind of analysis",
    {
        "triad": "bench.families.triad_logs.analysis:triad",
        "allan": "bench.families.noise.analysis:allan",
        "ripple": "bench.families.hrg.analysis:ripple",
        "pickoff": "bench.families.hrg.analysis:pickoff",
        "redundancy": "bench.families.redundancy.analysis:redundancy",
        "thermal": "bench.families.thermal_logs.analysis:thermal",
    },
)

EXPORTS: PluginGroup[Callable[..., str | None]] = PluginGroup(
    "gyrobench.exports",
    "export format",
    {
        "csv": "bench.export.tables:export_csv",
        "hdf5": "bench.export.tables:export_hdf5",
        "px4": "bench.export.autopilots:export_px4",
        "ardupilot": "bench.export.autopilots:export_ardupilot",
        "kalibr": "bench.export.robotics:export_kalibr",
        "ros": "bench.export.robotics:export_ros",
        "dcc": "bench.export.dcc:export_dcc",
    },
)
