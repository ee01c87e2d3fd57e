"""Proves or refutes unique decodability."""

from udfast._verify.certificate import Certificate, check_certificate
from udfast._verify.verdict import Verdict
from udfast._verify.verifier import verify

__all__ = ["Certificate", "Verdict", "check_certificate", "verify"]
