"""The same as `ecgml train`."""

import sys

from ecgml.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
