import csv

import pytest


@pytest.fixture
def trace_column(tmp_path):
    def read_column(heading):
        with (tmp_path / "trace.csv").open() as stream:
            return [row[heading] for row in csv.DictReader(stream)]

    return read_column
