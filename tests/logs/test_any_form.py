"""A seeded sample of the campaign that saves the same samples in random combinations of forms."""

import pytest

from validation.log_forms import campaign


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 250), marks=pytest.mark.slow)])
def test_each_form_gives_the_same_samples_or_a_refusal_that_names_an_option(seeds):
    counts, faults = campaign(seeds)
    assert not faults
    assert counts["same"] > len(seeds) / 2
