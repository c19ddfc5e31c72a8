"""Makes `--help` read as the manual does: `--force` and `PRODUCT`.

Recent versions of Typer write `--force <bool>` and `{product}`, and have no setting for it. A
version that lacks the methods replaced here shows its own style.
"""

from typing import Any


def use_plain_names(command: Any) -> Any:
    """Subcommands and the --help flag are made on request, so they are changed on request."""
    if command is None:
        return None
    params = command.get_params
    command.get_params = lambda ctx: [_plain(param) for param in params(ctx)]
    if subcommand := getattr(command, "get_command", None):
        command.get_command = lambda ctx, name: use_plain_names(subcommand(ctx, name))
    return command


def _plain(param: Any) -> Any:
    if param.param_type_name == "argument":
        param.metavar = name = param.metavar or param.name.upper()
        usage = (name if param.required else f"[{name}]") + ("" if param.nargs == 1 else "...")
        param._usage_display_name = lambda: usage
    elif getattr(param, "is_flag", False):
        param.display_type_rich = lambda ctx: None
    return param
