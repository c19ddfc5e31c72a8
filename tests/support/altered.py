"""Virtual units with defects that their files cannot describe, and a short tumble for them."""

from instruments.virtual.unit import VirtualUnit

FEW_POSES = """
[tumble]
dwell = 0.2
rounds = 1
nonlinear = false
poses = [[0, 0], [0, 90], [90, 90], [180, 90], [270, 90], [0, 180], [45, 45], [225, -45]]
held_out = []
"""


def alter_output(monkeypatch, change):
    """`change(columns)` edits what each virtual unit is about to send."""
    build = VirtualUnit.__init__

    def build_altered(unit, *arguments, **options):
        build(unit, *arguments, **options)
        for sensor in unit._sensors:
            sensor.sample = lambda stimulus, sample=sensor.sample: change(sample(stimulus))

    monkeypatch.setattr(VirtualUnit, "__init__", build_altered)
