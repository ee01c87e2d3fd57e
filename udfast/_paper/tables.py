"""The paper's Tables III and IV, with what udfast finds in the columns beside its entries."""

from collections.abc import Sequence
from typing import TypeAlias

import udfast

Table: TypeAlias = list[Sequence[object]]  # the first row is the header

LEVELS = (2, 3, 4, 5)
DENSEST = "(k+2) 2^(k-1)"
STAND_IN = "any_length_ternary"
# Year, authors, K, and whether there is a noiseless and an AWGN decoder, all from the paper; then
# the function that builds the code.
TERNARY_CODES = (
    (1966, "Cantor and Mills", DENSEST, "no", "no", "cantor_mills"),
    (1979, "Chang and Weldon", DENSEST, "yes", "no", "chang_weldon"),
    (1982, "Ferguson", DENSEST, "yes", "no", "ferguson"),
    (1984, "Chang", DENSEST, "no", "no", STAND_IN),
    (1998, "Khachatrian and Martirossian", DENSEST, "yes", "no", STAND_IN),
    (2012, "Mashayekhi and Marvasti", "2^(k+1) - 1", "yes", "yes", "mashayekhi"),
    (2016, "Singh et al.", "2^(k+1) - 2", "yes", "yes", "singh"),
    (2018, "Proposed", "2^(k+1) + 2^(k-2) - 1", "yes", "yes", "ternary"),
)
CAVEATS = {STAND_IN: " (stand-in)", "singh": " (reconstructed)"}
PAPER_COMPARISONS = {2: 5.86, 3: 17.98, 4: 50.24}


def table_iii() -> Table:
    sizes = [f"K at L={2**k}" for k in LEVELS]
    rows: Table = [
        ("Year", "Authors", "K at L=2^k", "Noiseless", "AWGN", "udfast", *sizes, "Proved UD")
    ]
    for *entries, family in TERNARY_CODES:
        codes = [getattr(udfast, family)(2**k if family == STAND_IN else k) for k in LEVELS]
        proved = "yes" if all(udfast.verify(code).unique for code in codes) else "no"
        users = (code.users for code in codes)
        rows.append((*entries, family + CAVEATS.get(family, ""), *users, proved))
    return rows


def table_iv() -> Table:
    codes = {i: udfast.ternary(i) for i in PAPER_COMPARISONS}
    counted = map(udfast.mean_counted_comparisons, codes.values())
    return [
        ("Decoder", "Comparisons", *(f"{code.chips}x{code.users}" for code in codes.values())),
        ("FDA", "as printed in the paper", *PAPER_COMPARISONS.values()),
        (
            "FDA",
            "from the paper's formulas",
            *(round(udfast.mean_comparisons(i), 4) for i in codes),
        ),
        ("FDA", "counted in udfast's corrected FDA", *(round(mean, 4) for mean in counted)),
        ("ML", "2^K as in the paper (exhaustive)", *(2**code.users for code in codes.values())),
    ]


def markdown(table: Table) -> str:
    cells = [[str(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in cells)
