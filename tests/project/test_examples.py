"""Every folder in examples/ must give its expected tables."""

import pytest

from tests.helpers import EXAMPLES, command_line, read_csv


@pytest.mark.parametrize("example", sorted(path.parent.name for path in EXAMPLES.glob("*/expected")))
def test_example(example, tmp_path):
    folder = EXAMPLES / example
    done = command_line("run", folder / "market.toml", folder / "flow.csv", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    tables = list((folder / "expected").iterdir())
    assert tables
    for table in tables:
        expected = read_csv(table)
        assert [{key: row[key] for key in expected[0]} for row in read_csv(tmp_path / table.name)] == expected
    if not (folder / "expected" / "rejections.csv").exists():
        assert read_csv(tmp_path / "rejections.csv") == []
