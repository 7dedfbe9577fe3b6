"""Runs the benchmarks named on the command line, or all of them. Plots go to build/bench."""

import os
import pathlib
import sys
import tempfile
from collections.abc import Callable

import bench_capacity
import bench_delay
import bench_footprint
import bench_lines
import bench_load
import bench_pairs
import bench_rate
import bench_report
import bench_twamp
from rig import BARE, Rig

import hosts

PARTS: dict[str, Callable[[Rig], None]] = {
    "delay": lambda rig: bench_delay.run(rig, BARE.parent),
    "rate": lambda rig: bench_rate.run(rig, BARE.parent),
    "twamp": bench_twamp.run,
    "footprint": bench_footprint.reflector,
    "fleet": bench_footprint.fleet,
    "capacity": lambda rig: bench_capacity.run(rig.client.directory),
    "load": lambda rig: bench_load.run(rig.client.directory),
    "lines": lambda rig: bench_lines.run(rig.client.directory),
    "pairs": lambda rig: bench_pairs.run(rig.client.directory),
    "report": lambda rig: bench_report.run(rig.client.directory),
}


def main(names: list[str]) -> None:
    if os.geteuid() != 0 or not set(names) <= set(PARTS):
        sys.exit(f"run as root, with any of: {' '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as directory, hosts.wakeful_cores():
        rig = Rig(pathlib.Path(directory))
        try:
            for name in names or PARTS:
                PARTS[name](rig)
        finally:
            rig.close()


if __name__ == "__main__":
    main(sys.argv[1:])
