"""What the shipped examples are made of."""

import pytest
import tomli

from hdgnano.case.examples import examples

THE_PAPERS = {"dimer"}


@pytest.mark.parametrize("name", sorted(set(examples()) - THE_PAPERS))
def test_what_is_called_gold_or_silver_is_the_measured_metal(name):
    document = tomli.loads(examples()[name].read_text(encoding="utf-8"))
    for metal in ("gold", "silver"):
        if metal in document["materials"] or metal in document["title"].casefold():
            assert document["materials"][metal]["database"] == metal
