"""``python -m data_scripts NAME ... --to FOLDER``"""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from .catalog import CATALOG
from .fetch import install


def main(arguments: Sequence[str] | None = None) -> int:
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
    options, status = parser.parse_args(arguments), 0
    if options.to is None:
        parser.error("name a folder with --to, or set OTAPPS_DATA")
    for name in options.names:
        try:
            count = install(name, options.to, options.archives, options.mirror)
        except (ValueError, OSError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            status = 2
        else:
            print(f"{name}: {count:,} records. {CATALOG[name].terms}")
    return status


if __name__ == "__main__":
    sys.exit(main())
