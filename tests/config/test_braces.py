"""Braces in a product file stand for a bounded number of names."""

import pytest

from bench.config.product import load_product
from bench.core.limits import expand_braces
from instruments.errors import InputError


def test_names_come_in_the_order_written():
    assert expand_braces("{a, b}.{x,y}") == ["a.x", "a.y", "b.x", "b.y"]


@pytest.mark.parametrize(
    "table",
    [
        f'[limits]\n"custom.{"{a,b}" * 60}" = {{ upper = 1 }}',
        f'[limits]\n"custom.{"{a}" * 5000}" = {{ upper = 1 }}',
        f'[noise]\nchannels = ["gyro.{"{x,y}" * 60}"]',
    ],
    ids=["doubling", "deep", "channels"],
)
def test_braces_that_expand_without_bound_are_refused(tmp_path, table):
    (path := tmp_path / "product.toml").write_text(f'extends = "imu-noise"\n{table}\n')
    with pytest.raises(InputError, match="braces expand too far"):
        load_product(str(path))
