"""The same as `ecgml evaluate`."""

import sys

from ecgml.cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
