"""Runs a product's plan, live or over a stored capture, and files the results."""

from bench.runs.live_run import run_plan
from bench.runs.replay_run import replay_run
from bench.runs.request import Outcome, RunRequest, exit_code

__all__ = ["Outcome", "RunRequest", "exit_code", "replay_run", "run_plan"]
