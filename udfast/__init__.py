"""Uniquely decodable codes for overloaded synchronous CDMA."""

from udfast import fda
from udfast._backend import backend
from udfast._code import Code
from udfast._families import *
from udfast._include import get_include
from udfast._simulation import *
from udfast._symbols import to_bits, to_symbols
from udfast._tree_codes import mashayekhi, recursive, ternary
from udfast._verify import *

__version__ = "0.1.0"
