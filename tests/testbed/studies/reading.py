import csv
from pathlib import Path


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def curves_of(path, column="nmse_db"):
    """{(panel, series): {x: value}}."""
    curves = {}
    for row in rows_of(path):
        panel, series, x = list(row.values())[:3]
        curves.setdefault((panel, series), {})[int(x)] = float(row[column])
    return curves
