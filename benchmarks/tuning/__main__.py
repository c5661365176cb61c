"""Run a search, print its best rows, and keep them all in NAME.csv beside this file."""

import sys
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    for name in sys.argv[1:]:
        table = import_module(f"{__package__}.{name}").search()
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, float_format="%.4g")
        print(table.head(12).round(3).to_string(index=False))
