"""The `gyrobench` command. Each subcommand is a module with a Typer `app`, loaded when called."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from bench import __version__
from instruments.errors import BenchError, InputError

BAD_INPUT = 2
BENCH_FAILED = 3

COMMANDS = {
    "init": "Write a workspace with the shipped plans, products and stations.",
    "run": "Test a unit and issue its certificate.",
    "plan": "Show a product's motions, table time and expected uncertainty.",
    "line": "Test one unit after another, as an operator.",
    "serve": "Serve the operator's page to a browser on this computer.",
    "nightly": "Run a list of plans unattended.",
    "analyze": "Analyse a log of your own.",
    "decode": "Decode a raw byte stream.",
    "frontend": "Size an HRG's pick-off front end for a wanted angle noise.",
    "doctor": "Find out why a station or a unit does not answer.",
    "stop": "Stop a station's axes now.",
    "simulate": "Serve the virtual bench in real time, for other programs.",
    "recover": "Complete the records of runs that were killed.",
    "replay": "Recompute a run from its raw capture.",
    "verify": "Check that a run's files are unchanged.",
    "sign": "Sign a sealed run, as its authoriser.",
    "export": "Write a run as CSV, HDF5 or a plug-in's format.",
    "history": "List past runs, export them, or write the dashboard.",
}


def _help() -> str:
    rows = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    return (
        "Usage: gyrobench COMMAND [ARGS]...\n\n"
        "A hardware-in-the-loop test bench for inertial sensors.\n"
        "Try it on the virtual bench: gyrobench run triaxial --serial SN001\n\n"
        f"Commands (each takes --help, and --verbose for diagnostics):\n{rows}\n\n"
        "Exit codes: 0 PASS, 1 FAIL, 2 bad input, 3 ERROR or ABORTED, 4 INCONCLUSIVE.\n"
        "`nightly` adds 5 (the bench has drifted) and 6 (the bench is not known to be safe)."
    )


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    verbose = "--verbose" in words
    name, *args = [word for word in words if word != "--verbose"] or ["--help"]
    if name in ("--help", "-h", "--version"):
        print(f"gyrobench {__version__}" if name == "--version" else _help())
        return 0
    if name not in COMMANDS:
        return _complain(f"no command {name!r}; choose from {', '.join(COMMANDS)}", BAD_INPUT)
    # The matrices are small, and the acquisition needs a core more than the algebra does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from bench.ui.terminal.diagnostics import diagnostics

        with diagnostics(verbose):
            return _dispatch(name, args)
    except InputError as error:
        return _complain(str(error), BAD_INPUT)
    except (BenchError, OSError) as error:
        return _complain(str(error), BENCH_FAILED)
    except KeyboardInterrupt:
        return _complain("interrupted", BENCH_FAILED)
    except Exception:
        # Python's own exit code for a crash is 1, which would read as a unit's FAIL.
        import traceback

        traceback.print_exc()
        return BENCH_FAILED


def _dispatch(name: str, args: list[str]) -> int:
    import typer

    for stream in (sys.stdout, sys.stderr):
        # A Windows code page lacks Ω and γ; that must not end a run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    command = typer.main.get_command(import_module(f"{__name__}.{name}").app)
    try:
        command.main(args, prog_name=f"gyrobench {name}")
    except SystemExit as ending:
        return BENCH_FAILED if ending.code == 130 else int(ending.code or 0)
    return 0


def _complain(message: str, code: int) -> int:
    print(f"gyrobench: {message}", file=sys.stderr)
    return code
