"""What the shipped examples are made of."""

import pytest

import hdgnano
from hdgnano.case.examples import examples

THE_PAPERS = {"dimer"}


@pytest.mark.parametrize("name", sorted(set(examples()) - THE_PAPERS))
def test_what_is_called_gold_or_silver_is_the_measured_metal(name):
    document = hdgnano.load_case(examples()[name]).origin.document
    for metal in ("gold", "silver"):
        if metal in document["materials"] or metal in document["title"].casefold():
            assert document["materials"][metal]["database"] == metal
