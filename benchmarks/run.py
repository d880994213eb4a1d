"""Measure everything, and print the table of docs/benchmarks.md."""

import argparse
import os
import platform
import sys
from itertools import chain
from pathlib import Path

import peers
import psutil
from forecasts import pinball
from release import against_release
from whole_runs import installing, spreading, whole_runs

_GROUPS = ("peers", "forecasts", "installing", "runs", "release", "spreading")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=_GROUPS, help="measure one group")
    parser.add_argument("--against", metavar="COMMIT", help="a release to run on the same inputs")
    parser.add_argument("--raf", type=Path, help="an input folder with the RAF data")
    parser.add_argument("--history", type=Path, nargs="*", default=[], help="input folders to test the forecast on")
    parser.add_argument("--million", action="store_true", help="also run a million parts")
    parser.add_argument("--python", default=sys.executable, help="the Python of an environment without the peers")
    parser.add_argument("--turns", type=int, default=3, help="how often to repeat the runs of 100,000 parts")
    options = parser.parse_args()
    if options.only == "release" and not options.against:
        parser.error("--only release needs --against COMMIT")
    groups = {
        "peers": chain(peers.stock_levels(), peers.remote_site(), peers.demand()),
        "forecasts": chain.from_iterable(map(pinball, options.history)),
        "installing": installing(options.python),
        "runs": whole_runs(options.python, options.raf, options.million, options.turns),
        "release": against_release(options.python, options.against, options.turns) if options.against else (),
        "spreading": spreading(options.python),
    }
    memory = psutil.virtual_memory().total / 2**30
    print(f"{os.cpu_count()} cores, {memory:.0f} GiB, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Measured |\n|---|---|")
    for figure in groups[options.only] if options.only else chain(*groups.values()):
        print(figure, flush=True)


if __name__ == "__main__":
    main()
