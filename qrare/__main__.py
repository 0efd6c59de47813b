"""``python -m qrare``."""

import sys

from qrare.cli import main

if __name__ == "__main__":
    sys.exit(main())
