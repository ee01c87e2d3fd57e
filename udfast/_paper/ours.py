"""What udfast adds to the paper: the butterfly codes, measured beside the paper's."""

import udfast
from udfast._code import structure_of
from udfast._paper.crossing import crossing
from udfast._paper.figures import DASHED, Figure, Simulate, new_line
from udfast._paper.tables import Table

# For each level of the paper's code, the wrong words at each end of a crossing.
WRONG_WORDS = {2: 200_000, 3: 200_000, 4: 100_000, 6: 40_000, 8: 20_000}
LENGTHS = (4, 5, 6, 8, 10, 12, 16, 24, 48)


def energy_table(simulate: Simulate) -> Table:
    rows: Table = [
        ("Size", "Eb, paper", "Eb, butterfly", "Eb/N0, paper", "Eb/N0, butterfly", "Gain")
    ]
    for i, wrong_words in WRONG_WORDS.items():
        paper = udfast.ternary(i)
        pair = paper, udfast.butterfly(paper.chips, paper.users)
        energies = (f"{structure_of(code).energy / code.users:.2f}" for code in pair)
        theirs, ours = (crossing(code, "ml", simulate, wrong_words) for code in pair)
        needed = f"{theirs.value:.2f} dB", f"{ours.value:.2f} dB"
        rows.append((f"{paper.chips}x{paper.users}", *energies, *needed, str(theirs.minus(ours))))
    return rows


def k_max_table() -> Table:
    rows: Table = [("Chips", "Paper's K_max", "Classical codes", "udfast", "Code", "Proved UD")]
    for chips in LENGTHS:
        k, code = chips.bit_length() - 1, udfast.butterfly(chips)
        k_max = (k + 2) * 2 ** (k - 1) if chips == 2**k else "-"
        proved = "yes" if udfast.verify(code.matrix).unique else "no"
        classical = udfast.any_length_ternary(chips).users
        rows.append((chips, k_max, classical, code.users, code.name, proved))
    return rows


def figure() -> Figure:
    lines = []
    for i, color in (4, "C0"), (8, "C3"):
        paper = udfast.ternary(i)
        ours = udfast.butterfly(paper.chips, paper.users)
        lines += [
            new_line(paper, "ml", "The paper's {}, ML", color=color, **DASHED),
            new_line(ours, "ml", "udfast's butterfly {}, ML", color=color),
        ]
    return Figure("ours_ber", lines, range(10, 23), 1e-9)
