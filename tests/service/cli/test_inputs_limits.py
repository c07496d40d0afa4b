"""Input beyond the limits is refused in a process whose memory and time are capped."""

import gzip
import subprocess
import sys

import openpyxl
import pytest
from file_forms import zipped

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from daycurve.service.cli import main
main()
"""
ROW = b'{"time": "2021-04-01T09:16", "shop": "a"}\n'


def bomb(start, filler):
    """Four gibibytes, as gzip members that each hold sixteen mebibytes."""
    return gzip.compress(start) + gzip.compress(filler * (2**24 // len(filler))) * 256


def inspect(path, *flags):
    command = [sys.executable, "-c", CAPPED, "inspect", path, *flags]
    return subprocess.run(command, capture_output=True, text=True, check=False)


CASES = {
    "endless line": (lambda: bomb(b"time,shop\n2021-04-01,", b"a"), [], "--max-line-bytes"),
    "endless record": (lambda: bomb(b"[" + ROW + b',{"a": [', b"1,\n"), [], "--max-line-bytes"),
    "endless nesting": (lambda: bomb(b"[", b"[\n"), [], "--max-line-bytes"),
    "deep records": (lambda: b'{"a":' * 50_000 + b"1" + b"}" * 50_000, [], "--max-nesting"),
    "blank lines": (
        lambda: bomb(b"time,shop\n2021-04-01,a\n", b"\n"),
        ["--max-unpacked-bytes", "200000000"],
        "--max-unpacked-bytes",
    ),
    "zip": (lambda: zipped({"a.jsonl": ROW * 999}), ["--max-unpacked-bytes", "999"], "unpacks"),
    "long keys": (
        lambda: ROW.replace(b'"a"', b'"%b"' % (b"a" * 10**6)),
        ["--key", "shop"],
        "--max-key",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_input_beyond_a_limit_is_refused_with_its_flag(case, tmp_path):
    make, flags, remedy = CASES[case]
    (tmp_path / "input").write_bytes(make())
    result = inspect(tmp_path / "input", *flags)
    assert result.returncode == 1
    assert remedy in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


def test_a_tiny_workbook_that_spans_billions_of_cells_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.worksheets[0]["A1"] = book.worksheets[0]["XFD1048576"] = "time"
    book.save(tmp_path / "wide.xlsx")
    result = inspect(tmp_path / "wide.xlsx")
    assert (result.returncode, "too large to open" in result.stderr) == (1, True)


def test_one_deep_record_or_long_key_costs_only_itself(tmp_path):
    deep, long = (
        ROW.replace(b'"a"', b"[" * 9999 + b"]" * 9999),
        ROW.replace(b'"a"', b'"%300d"' % 10**290),
    )
    (tmp_path / "a.jsonl").write_bytes(ROW * 9 + deep + long)
    printed = inspect(tmp_path / "a.jsonl", "--key", "shop").stdout
    assert all(fact in printed for fact in ("Events: 9,", "1 too_large", "1 bad_key"))
