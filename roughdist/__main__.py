"""`python -m roughdist`."""

import sys

from roughdist.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
