"""``python -m udfast``."""

import sys

from udfast._cli import main

if __name__ == "__main__":
    sys.exit(main())
