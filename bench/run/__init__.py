"""Runs a product's plan, live or over a stored capture, and files the results."""

from bench.run.live_run import run_plan
from bench.run.outcome import Outcome, exit_code
from bench.run.replay_run import replay_run
from bench.run.request import RunRequest

__all__ = ["Outcome", "RunRequest", "exit_code", "replay_run", "run_plan"]
