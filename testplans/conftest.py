"""Keeps these plans out of a pytest run that names no product."""

import pytest

HINT = "the plans in testplans/ need --product PRODUCT --serial SN"


def is_bench_run(config):
    return config.pluginmanager.has_plugin("bench.plugin.fixtures")


def pytest_report_header(config):
    return None if is_bench_run(config) else f"gyrobench: {HINT}"


def pytest_ignore_collect(config):
    return None if is_bench_run(config) else True


def pytest_runtest_setup(item):
    if not is_bench_run(item.config):
        pytest.exit(HINT, returncode=2)
