"""Install data sets: ``python -m data_scripts NAME ... --to FOLDER``."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from .catalog import CATALOG
from .fetch import install


def _parse_arguments(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Parse the command line, or exit with a usage message."""
    parser = argparse.ArgumentParser(
        "python -m data_scripts", description="Fetch public data sets."
    )
    parser.add_argument(
        "names", nargs="+", choices=CATALOG, metavar="NAME", help=", ".join(CATALOG)
    )
    parser.add_argument(
        "--to", type=Path, default=os.environ.get("OTAPPS_DATA"), help="default: OTAPPS_DATA"
    )
    origin = parser.add_mutually_exclusive_group()
    origin.add_argument(
        "--archives", type=Path, help="a folder with the archives, under their own names"
    )
    origin.add_argument("--mirror", help="an address that serves them")
    options = parser.parse_args(arguments)
    if options.to is None:
        parser.error("name a folder with --to, or set OTAPPS_DATA")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    """Install each named data set, and return 2 if any failed, or else 0."""
    options = _parse_arguments(arguments)
    status = 0
    for name in options.names:
        try:
            n_records = install(name, options.to, options.archives, options.mirror)
        except (ValueError, OSError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            status = 2
        else:
            print(f"{name}: {n_records:,} records. {CATALOG[name].terms}")
    return status


if __name__ == "__main__":
    sys.exit(main())
