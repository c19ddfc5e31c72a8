import pytest

from bench.core.spreadsheet import safe_cell


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+A1", "@SUM(A1)", "  =1", "\tx", "＝1", '"=1'])
def test_a_formula_becomes_text(text):
    assert safe_cell(text) == "'" + text


@pytest.mark.parametrize("separator", ";,\t\n")
def test_a_formula_after_another_locales_separator_becomes_text(separator):
    assert safe_cell(f"SN1{separator}=1+1") == f"SN1{separator}'=1+1"


@pytest.mark.parametrize("text", ["", "SN-001", "-0.5", "+1e-3", "a = b", "Zoë, night shift"])
def test_numbers_and_plain_text_are_unchanged(text):
    assert safe_cell(text) == text
