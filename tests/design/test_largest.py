import itertools

import numpy as np
import pytest

import udfast

from reference.unique import is_ud
from support.interrupts import interrupted

ENTRIES = {"ternary": {-1, 0, 1}, "binary": {0, 1}, "antipodal": {-1, 1}}


@pytest.mark.parametrize(
    ("alphabet", "sizes"),
    [("ternary", [1, 3, 5, 8]), ("binary", [1, 2, 4, 5, 7]), ("antipodal", [1, 2, 3, 5, 6, 8])],
)
def test_known_maxima(alphabet, sizes):
    for chips, users in enumerate(sizes, 1):
        matrix = udfast.max_users(chips, alphabet).matrix
        assert matrix.shape == (chips, users)
        assert set(matrix.flat) <= ENTRIES[alphabet]
        assert is_ud(matrix)


def test_five_chips_show_progress_and_obey_ctrl_c(capsys):
    with interrupted(0.5):
        udfast.max_users(5, progress=True)
    assert "users so far" in capsys.readouterr().err


def canonical(matrix, row_signs):
    """The least form under permutations, column signs and the given row signs."""
    forms = []
    for rows in itertools.permutations(matrix):
        for signs in itertools.product(row_signs, repeat=len(matrix)):
            columns = np.transpose(rows) * signs
            forms.append(sorted(max(tuple(column), tuple(-column)) for column in columns))
    return tuple(min(forms))


def ud_sets(chips, alphabet, users):
    columns = itertools.product(ENTRIES[alphabet], repeat=chips)
    columns = [column for column in columns if column > tuple(-entry for entry in column)]
    return list(filter(is_ud, map(np.transpose, itertools.combinations(columns, users))))


def test_the_2x3_code_is_unique_up_to_permutations_and_column_signs():
    (only,) = udfast.largest_codes(2)
    forms = {canonical(matrix, [1]) for matrix in [*ud_sets(2, "ternary", 3), only.matrix]}
    assert forms == {canonical(udfast.ternary(1).matrix, [1])}


@pytest.mark.parametrize(("chips", "alphabet"), [(3, "ternary"), (3, "binary"), (4, "antipodal")])
def test_classes_equal_brute_force(chips, alphabet):
    codes, signs = udfast.largest_codes(chips, alphabet), [1] if alphabet == "binary" else [1, -1]
    expected = {canonical(matrix, signs) for matrix in ud_sets(chips, alphabet, codes[0].users)}
    assert sorted(canonical(code.matrix, signs) for code in codes) == sorted(expected)
    assert not ud_sets(chips, alphabet, codes[0].users + 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6,), "up to 5 chips"),
        ((6, "binary"), "up to 5"),
        ((0,), "at least 1"),
        ((2, "x"), "one of"),
    ],
)
def test_hopeless_searches_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        udfast.max_users(*arguments)
