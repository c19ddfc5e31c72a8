"""Nightly files, checked in full before anything moves."""

import secrets
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bench.config.station import load_station
from bench.config.tomlfile import Document, read_toml
from bench.config.workspace import locate
from bench.run.request import RunRequest, Setup, prepare
from instruments.errors import InputError
from instruments.schema import Section


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Texts = Annotated[list[str], BeforeValidator(_listed)]
"""One text, or a list of them."""


class DriftRule(Section):
    baseline_nights: Annotated[int, Field(ge=5, le=1000)] = 10
    false_alarm_rate: Annotated[float, Field(ge=1e-9, le=0.1)] = 0.001
    """For each reference unit and night, over all its watched quantities."""
    stop: bool = False
    """Test no more units once drift is found."""


class RunEntry(Section):
    product: str
    serial: Annotated[Texts, Field(min_length=1)]
    station: str | None = None
    schedule: Literal["adaptive", "fixed"] | None = None
    reference: bool = False
    watch: Texts = Field(default_factory=list)
    baseline_from: date | None = None
    sim_unit: Texts = Field(default_factory=list)
    seed: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _only_a_reference_is_watched(self) -> Self:
        if (self.watch or self.baseline_from) and not self.reference:
            raise ValueError("`watch` and `baseline_from` need `reference = true`")
        if self.baseline_from and not date(1971, 1, 1) <= self.baseline_from <= date.today():
            raise ValueError("`baseline_from` must be today or a recent day")
        return self


class NightlyFile(Section):
    title: str = ""
    station: str | None = None
    drift: DriftRule = DriftRule()
    run: Annotated[list[RunEntry], Field(min_length=1)]


@dataclass(frozen=True)
class Job:
    request: RunRequest
    product: str
    watched: list[str]
    """The quantities that are compared with their baseline; none unless it is a reference."""
    baseline_from: date | None


@dataclass(frozen=True)
class Programme:
    title: str
    jobs: list[Job]
    rule: DriftRule
    out: Path
    history: str | None


def load_programme(name: str, out: Path, history: str | None) -> Programme:
    """Load a nightly file, given its path or its name in `fixtures/nightly/`."""
    path = locate(name, "fixtures/nightly")
    document = Document([(path, read_toml(path))])
    file = document.validate(NightlyFile, document.merged())
    jobs = []
    unit_by_port: dict[str, str] = {}
    for index, entry in enumerate(file.run):
        try:
            request = _request(entry, entry.station or file.station, path)
            setup = prepare(replace(request, out=out, history=history))
            _claim_ports(setup, unit_by_port)
            watched = _watched(entry, setup) if entry.reference else []
        except InputError as error:
            raise document.error(["run", index], str(error)) from None
        jobs.append(Job(setup.request, setup.product.name, watched, entry.baseline_from))
    return Programme(file.title or path.stem, jobs, file.drift, out, history)


def _request(entry: RunEntry, station_name: str | None, near: Path) -> RunRequest:
    station = None if station_name is None else locate(station_name, "fixtures/stations", near)
    seed = entry.seed
    if seed is None and load_station(station).config.virtual:
        seed = secrets.randbelow(2**31)  # Otherwise every virtual night would be the same.
    return RunRequest(
        product=locate(entry.product, "fixtures/products", near),
        serials=entry.serial,
        station=station,
        sim_units=[
            beside if (beside := near.parent / name).is_file() else name for name in entry.sim_unit
        ],
        seed=seed,
        operator="nightly",
        purpose="reference" if entry.reference else "production",
        # The same motions each night give the same scatter each night.
        schedule=entry.schedule or ("fixed" if entry.reference else None),
        unattended=True,
    )


def _claim_ports(setup: Setup, unit_by_port: dict[str, str]) -> None:
    """Nobody swaps units at night: a second serial on one port would get the first's verdict."""
    if setup.virtual_units:
        return
    for serial, slot in zip(setup.request.serials, setup.station.config.slots, strict=False):
        if (other := unit_by_port.setdefault(slot.port, serial)) != serial:
            raise InputError(
                f"{serial} would be read from {slot.port}, where an earlier run has {other}; "
                "list both in one run, or give this one a station file with its own port"
            )


def _watched(entry: RunEntry, setup: Setup) -> list[str]:
    limits = setup.product.limits
    for pattern in entry.watch:
        if not any(fnmatchcase(name, pattern) for name in limits):
            raise InputError(f"watch: {pattern!r} matches no limit of {setup.product.path}")
    if entry.watch:
        return [name for name in limits if any(fnmatchcase(name, text) for text in entry.watch)]
    # A quantity with one limit is mostly a size or a count, whose scatter is far from normal.
    signed = [
        name
        for name, limit in limits.items()
        if None not in limit.ends and len(set(limit.ends)) == 2
    ]
    if not signed:
        raise InputError("watch: no quantity has two limits, so name those to compare")
    return signed
