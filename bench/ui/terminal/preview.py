"""The preview in the terminal."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from math import degrees

from bench.control.dry_run import DryRun, DryRunSegment
from bench.control.fixture import seating_of
from bench.core.rounding import limits_text
from bench.core.text import counted, duration, printable
from bench.families.profile.forecast import CycleForecast
from bench.workflows.preview.capability import LimitCapability

_WIDTH = 100


def print_motions(dry_runs: Mapping[str, DryRun], each_take: bool) -> None:
    rows = [["Motions", "First round", "All rounds", "Recorded in the first round"]]
    for name, dry_run in dry_runs.items():
        labels = Counter(take.label for take in dry_run.takes if take.round == 0)
        kinds = [f"{count} × {label}" for label, count in labels.items()]
        recorded = ", ".join(kinds) if len(kinds) <= 6 else f"{labels.total()} segments"
        if changes := dry_run.fixture_changes.count(0):
            recorded += f"; {counted(changes, 'change')} of the fixture's position"
        rounds = dry_run.rounds
        rows.append(
            [name, duration(rounds[0]), f"{duration(sum(rounds))} ({len(rounds)})", recorded]
        )
    _print_rows(rows)
    for name, dry_run in dry_runs.items():
        seatings = dict.fromkeys(seating_of(t.meta) for t in dry_run.takes if t.round == 0)
        if len(seatings) > 1:
            order = "; ".join(each.position for each in seatings if each)
            print(printable(textwrap.fill(f"Positions for {name}: {order}.", _WIDTH), keep="\n"))
    for name, dry_run in dry_runs.items() if each_take else ():
        header = [name, "Round", "Table (deg)", "Tilt (deg)", "Seconds", ""]
        _print_rows([header, *map(_take_row, dry_run.takes)])


def print_cycle(forecast: CycleForecast, dry_runs: Mapping[str, DryRun]) -> None:
    *ramps, back = forecast.ramps(forecast.visits)
    motions = sum(each.rounds[0] for each in dry_runs.values())
    rows = [["Plateau", "Ramp", "Soak", "Motions, first rounds"]]
    for visit, ramp in zip(forecast.visits, ramps, strict=True):
        rows.append([visit.label, *map(duration, (ramp, forecast.soak, motions))])
    _print_rows([*rows, ["ambient", duration(back), "", ""]])
    total = sum(ramps) + back + len(ramps) * (forecast.soak + motions)
    print(f"Chamber time with those soaks: {duration(total)}.")


def print_capabilities(capabilities: Sequence[LimitCapability]) -> None:
    rows = [["Measurement", "Limits", "Unit", "Expected 95 %", "Of it, the station"]]
    names_by_warning: dict[str, list[str]] = {}
    for each in capabilities:
        entry = each.entry
        widths = [_half_width(entry.uncertainty), _half_width(each.station_part)]
        rows.append(
            [entry.name, limits_text(entry), "" if entry.unit == "1" else entry.unit, *widths]
        )
        if each.warning:
            rows[-1][-1] += "  !"
            names_by_warning.setdefault(each.warning, []).append(entry.name)
    _print_rows(rows)
    for warning, names in names_by_warning.items():
        print(printable(f"Warning: {', '.join(names)}: {warning}"))


def _half_width(value: float | None) -> str:
    return "-" if value is None else f"± {float(f'{value:.2g}'):g}"


def _take_row(take: DryRunSegment) -> list[str]:
    def angles(ends: tuple[float, float], wrap: bool) -> str:
        shift = 360 * (round(degrees(ends[0])) // 360) if wrap else 0
        return " to ".join(dict.fromkeys(f"{round(degrees(end) - shift)}" for end in ends))

    table = f"{degrees(take.table_rate):+g}/s" if take.table_rate else angles(take.table, True)
    seating = seating_of(take.meta)
    notes = [seating.position if seating else "", "(held out)" * bool(take.meta.get("held_out"))]
    pose = [table, angles(take.tilt, False)]
    return [take.label, str(take.round + 1), *pose, f"{take.seconds:.1f}", " ".join(notes).strip()]


def _print_rows(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
