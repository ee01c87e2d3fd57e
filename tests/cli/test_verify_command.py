import json
from pathlib import Path

import numpy as np

from support.puzzles import random_ternary


def test_a_proof_is_saved_and_checked(udfast_command):
    proved = udfast_command("verify", "ternary:5", "--certificate", "proof.json")
    assert (proved.status, proved.out.split(":")[0]) == (0, "UD")
    assert "parity peeling" in proved.out
    assert len(json.loads(Path("proof.json").read_text())["steps"]) == 71
    assert udfast_command("verify", "ternary:5", "--check", "proof.json").status == 0
    rejected = udfast_command("verify", "ternary:4", "--check", "proof.json")
    assert (rejected.status, "rejected" in rejected.out) == (3, True)


def test_colliding_words_are_shown(udfast_command):
    Path("c.csv").write_text("1,2,3,7\n1,0,1,5\n")
    result = udfast_command("verify", "c.csv", "--certificate", "proof.json")
    first, second, chips = (
        [int(value) for value in line.split(":")[1].split(",")]
        for line in result.out.splitlines()[1:4]
    )
    matrix = np.loadtxt("c.csv", delimiter=",")
    assert result.status == 1
    assert first != second
    assert (matrix @ first).tolist() == (matrix @ second).tolist() == chips
    assert not Path("proof.json").exists()


def test_a_timeout_is_undecided(udfast_command):
    np.save("hard.npy", random_ternary(50, 125))
    result = udfast_command("verify", "hard.npy", "--timeout", 0.1, "--checkpoint", "state.json")
    assert (result.status, result.out.split(":")[0]) == (3, "undecided")
    assert Path("state.json").exists()


def test_bad_input_exits_with_2(refusal):
    Path("c.csv").write_text("1,2.5\n1,0\n")
    assert "2.5" in refusal("verify", "c.csv")
    assert "48 users" in refusal("verify", "ternary:5", "--method", "exhaustive")
    assert "no folder" in refusal("verify", "ternary:2", "--certificate", "no/proof.json")
    assert "not a certificate" in refusal("verify", "ternary:2", "--check", "c.csv")
