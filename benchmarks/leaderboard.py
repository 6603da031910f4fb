"""The same as `aoi-gym leaderboard`."""

import sys

from aoi_bench.cli import main

if __name__ == "__main__":
    main(["leaderboard", *sys.argv[1:]])
