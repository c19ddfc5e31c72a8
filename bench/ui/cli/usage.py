"""The Typer application of every command, whose help reads as the manual does."""

from collections.abc import Callable
from typing import Any, TypeVar

import typer
from typer.core import TyperArgument, TyperCommand

F = TypeVar("F", bound=Callable[..., Any])


class _PlainCommand(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """`PRODUCT`, where recent versions of Typer would write `{product}`."""
        pieces = ["[OPTIONS]"]
        for param in self.get_params(ctx):
            if isinstance(param, TyperArgument):
                name = (param.metavar or str(param.name).upper()).strip("[]")
                pieces.append(name if param.required else f"[{name}]")
        return pieces


class App(typer.Typer):
    """A command with plain help: Typer's boxed kind shows a flag as `--force <bool>`."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(
            add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None, **settings
        )

    def command(self, name: str | None = None, **settings: Any) -> Callable[[F], F]:
        return super().command(name, cls=_PlainCommand, **settings)
