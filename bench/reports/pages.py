"""The Jinja environment that every HTML page shares. It escapes whatever a template prints."""

from datetime import datetime
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bench.core.text import counted, duration, printable
from bench.reports.charts import chart_svg


@cache
def environment(package: str = "bench.reports") -> Environment:
    """Templates come from the `templates` folder of `package`, then from this package's.

    A page extends `base.html`, and may import `figure` and `badge` from `parts.html`.
    """
    pages = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("bench.reports")]),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        chart_svg=chart_svg,
        counted=counted,
        css_string=_css_string,
        duration=duration,
        moment=_moment,
        unit=_unit,
    )
    return pages


def macro(template: str, name: str) -> Any:
    """A template's macro, to call from Python."""
    return getattr(environment().get_template(template).module, name)


def _visible(value: Any) -> Any:
    plain = isinstance(value, str) and not isinstance(value, Markup)
    return printable(value, keep="\n") if plain else value


def _css_string(text: str) -> Markup:
    """A quoted CSS string that can close neither itself nor its `<style>` element."""
    safe = (char if char.isalnum() else f"\\{ord(char):06x}" for char in printable(text))
    return Markup(f'"{"".join(safe)}"')


def _moment(time: datetime) -> str:
    offset = f"{time:%z}"
    return f"{time:%Y-%m-%d %H:%M:%S} UTC{offset[:3]}:{offset[3:5]}"


def _unit(unit: str) -> str:
    if unit == "1":
        return ""
    for root in ("s", "h", "Hz"):
        unit = unit.replace(f"sqrt({root})", f"√{root}")
    return unit.replace("^2", "²")
