import re

import numpy as np
import pytest

import udfast
from udfast._cli import main


def facts_of(spec, capsys):
    assert main(["info", spec]) == 0
    return dict(re.findall(r"^(.+?): +(.+)$", capsys.readouterr().out, re.M))


def test_it_names_the_algorithms_and_their_cost(capsys):
    np.save("shuffled.npy", udfast.ternary(5).matrix[::-1, ::-1])
    facts = facts_of("shuffled.npy", capsys)
    assert facts["methods"].startswith("ml")
    for job in "decode ml", "llr":
        assert re.fullmatch(r"decomposition.*, about \d+ [nu]s a vector", facts[job])


def test_it_says_what_a_matrix_cannot_have(capsys):
    facts = facts_of("chang_weldon:6", capsys)
    assert facts["decode peel"].startswith("parity peeling, about")
    assert facts["decode ml"].startswith("none")
    assert facts["llr"].startswith("none")


@pytest.mark.parametrize(
    ("spec", "distance"), [("ternary:4", "2"), ("[1 1]", "0"), ("[3 0; 4 6]", "7.2111")]
)
def test_it_shows_a_cheap_distance(spec, distance, capsys):
    assert facts_of(spec, capsys)["minimum distance"] == distance
