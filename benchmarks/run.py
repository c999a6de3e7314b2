"""Run every benchmark in this folder, and print one table with the hardware.

    python benchmarks/run.py [--large] [NAME ...]

A benchmark is a script that prints lines of the form `label | measured`. The machine
should be idle; the table says where the host of a virtual one withheld its processors. `--large`
adds the meshes of 10^7 nodes, which need 12 GB and over an hour.
"""

import argparse
import os
import platform
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path

import psutil
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

FOLDER = Path(__file__).parent
NOTABLE_STEAL = 0.05


def hardware():
    cpuinfo, processor = Path("/proc/cpuinfo"), platform.processor() or platform.machine()
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    memory = psutil.virtual_memory().total / 1e9
    return (
        f"{processor}, {psutil.cpu_count(logical=False)} cores, {memory:.0f} GB; "
        f"{platform.system()} {platform.machine()}, Python {platform.python_version()}, "
        f"NumPy {metadata.version('numpy')}"
    )


def stolen_share(before, after):
    """Of the processor time that was asked for between two `psutil.cpu_times`."""
    stolen = getattr(after, "steal", 0) - getattr(before, "steal", 0)
    used = after.user + after.system - before.user - before.system
    return stolen / (stolen + used) if stolen else 0.0


def figures(script):
    """The script's figures, and whether it ran to its end."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run([sys.executable, script], stdout=subprocess.PIPE, text=True, env=env)
    lines = [line.split("|") for line in result.stdout.splitlines() if line.count("|") == 1]
    return [[cell.strip() for cell in line] for line in lines], result.returncode == 0


def main():
    scripts = {path.stem: path for path in sorted(FOLDER.glob("[!_]*.py")) if path.stem != "run"}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"from {', '.join(scripts)}; by default all")
    parser.add_argument("--large", action="store_true", help="include 10^7 nodes")
    options = parser.parse_args()
    if unknown := set(options.names) - set(scripts):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    if options.large:
        os.environ["PFMPI_BENCH_LARGE"] = "1"
    table, failed = Table("benchmark", "figure", "measured", box=box.MARKDOWN), []
    for name in options.names or scripts:
        began, before = time.perf_counter(), psutil.cpu_times()
        rows, finished = figures(scripts[name])
        print(f"{name}: {time.perf_counter() - began:.0f} s", file=sys.stderr, flush=True)
        if not (finished and rows):
            failed.append(name)
            rows.append(["FAILED", ""])
        if (share := stolen_share(before, psutil.cpu_times())) > NOTABLE_STEAL:
            rows.append(["DISTURBED: processor time that the host withheld", f"{share:.0%}"])
        for number, row in enumerate(rows):
            table.add_row("" if number else name, *map(Text, row))
    print(hardware())
    Console(width=None if sys.stdout.isatty() else 200).print(table)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
