"""Whole runs over the wire, which give the rest of a run's time and check the model's."""

from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from bench.config.product import load_product
from bench.config.station import load_station
from bench.run import RunRequest, run_plan
from validation.virtual_lot.steps import STEPS
from validation.virtual_lot.trial import Trial, rescheduled

_SEEDS = 12


def table_seconds(name, schedule, settings, seed=0):
    """Of the product's good unit. `settings` holds new keys for each of the product's steps."""
    lines = [f'extends = "{name}"']
    if schedule == "fixed":  # or the baseline would sit out every round of the closing rest
        lines.append("stability.rounds = 1")
    for step, changes in zip(STEPS[name], settings, strict=True):
        lines += [f"{step.table}.{key} = {value}" for key, value in changes.items()]
    with TemporaryDirectory() as folder:
        product = Path(folder, "variant.toml")
        product.write_text("\n".join(lines), encoding="utf-8")
        history = str(Path(folder, "history.sqlite"))
        request = RunRequest(
            product, ["SN1"], out=Path(folder), schedule=schedule, history=history, seed=seed
        )
        return run_plan(request)[0].record.table_time_s


def overhead(name, schedule):
    """The time outside the steps: connecting, homing, the manoeuvres, two rests and parking."""
    once = [{step.rounds_key: 1} for step in STEPS[name]]
    # The noise decides how long an adaptive run's closing rest lasts.
    seeds = range(_SEEDS if schedule == "adaptive" else 1)
    seconds = fmean(table_seconds(name, schedule, once, seed) for seed in seeds)
    for step, changes in zip(STEPS[name], once, strict=True):
        product = rescheduled(load_product(name), schedule, **{step.table: changes})
        seconds -= Trial(product, load_station(), step.procedures, (0, 0, 0)).seconds[0]
    return seconds
