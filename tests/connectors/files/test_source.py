"""The contract of a source, and the properties that hold for any input."""

import io
import json
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from random import Random
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import pytest
from file_forms import FORMS, csv
from file_reading import chunks_of, drain, events_of, read
from hypothesis import given, settings
from hypothesis import strategies as st

from daycurve.connectors.files import inputs, source, spool
from daycurve.connectors.files.source import FileSource
from daycurve.connectors.messages.columns import hash_ids
from daycurve.stream.errors import InputError
from daycurve.stream.ingest.events import Fields, Reason
from daycurve.stream.time.units import DAY, HOUR

START = 1_617_235_200
FIELDS = {"m": Fields(key=("k",), value="v")}


@pytest.fixture
def tiny_buffers(monkeypatch):
    """So that a few hundred rows cross every boundary that millions would."""
    blocks = inputs.InputFile.blocks
    monkeypatch.setattr(inputs.InputFile, "blocks", lambda self, size=0: blocks(self, 1021))
    monkeypatch.setattr(source, "MAX_KEY_DAYS", 5)
    for name, size in {"RUN_EVENTS": 60, "WINDOW_EVENTS": 24, "STRIDE": 4}.items():
        monkeypatch.setattr(spool, name, size)


def random_rows(random):
    stamps = [START + random.randrange(9 * 86_400) for _ in range(random.choice([2, 20, 400]))]
    return [(random.choice(stamps), random.choice(["a", "é", 'b,"\n}']), n) for n in range(300)]


def written(rows, form):
    if form == "csv":
        cells = ((time, key.replace('"', '""'), value) for time, key, value in rows)
        return "t,k,v\r\n" + "".join('{},"{}",{}\r\n'.format(*row) for row in cells)
    records = [dict(zip("tkv", row, strict=True)) for row in rows]
    return json.dumps(records, indent=1) if form == "json" else "\n".join(map(json.dumps, records))


@pytest.mark.parametrize("form", ["csv", "json", "jsonl"])
@pytest.mark.parametrize("seed", range(4))
def test_any_order_and_restart_point_give_a_stable_sort_of_all_rows(file, tiny_buffers, form, seed):
    random = Random(seed)
    rows = random_rows(random)
    expected = [(time * 10**6, *rest) for time, *rest in sorted(rows, key=lambda row: row[0])]
    path = str(file(written(rows, form).encode(random.choice(["utf-8", "utf-16"]))))
    with closing(FileSource([path], FIELDS)) as first, closing(FileSource([path], FIELDS)) as again:
        chunks = list(chunks_of(first))
        assert events_of(chunks) == expected
        assert (again.name, again.total) == (first.name, len(rows))
        for done, chunk in enumerate(chunks, 1):
            rest = events_of(chunks_of(again, {chunk.partition: chunk.position}))
            assert events_of(chunks[:done]) + rest == expected
            assert all(time >= chunk.complete_until for time, _, _ in rest)
            assert len({(time // DAY, key) for time, key, _ in events_of([chunk])}) <= 5


@pytest.mark.parametrize("seed", range(6))
def test_any_split_into_overlapping_files_conserves_the_rows(file, tiny_buffers, seed):
    random = Random(seed)
    rows = sorted((START + random.randrange(150) * 60, "a", n) for n in range(300))
    cuts = [0, *sorted(random.sample(range(20, 280), 3)), 300]
    pieces = [rows[max(a - 20, 0) : b] for a, b in pairwise(cuts)]
    random.shuffle(pieces)
    paths = [
        file(written(p, random.choice(["csv", "jsonl"])), name=f"{n}") for n, p in enumerate(pieces)
    ]
    result = read(*paths, key="k", value="v")
    assert sorted(result.values) == list(range(300))
    assert result.set_aside == {Reason.DUPLICATE: 60}


def test_ties_in_a_newest_first_file_keep_their_true_order(file, tiny_buffers):
    rows = [(START + n // 3, "a", n) for n in range(300)]
    assert read(file(written(rows[::-1], "csv")), value="v").values == list(range(300))


def test_one_changed_value_changes_the_name(file):
    names = {read(file("t,v", f"{START},{value}"), value="v").name for value in (1, 2)}
    assert len(names) == 2


def test_no_chunk_comes_before_a_seek_and_rejects_come_once(file, tiny_buffers):
    path = file("t,k,v", *(f"{START + n},a,{'x' if n % 2 else 1}" for n in range(500)))
    with closing(FileSource([str(path)], FIELDS)) as files:
        assert not files.poll(0).chunks
        result, first = drain(files), next(chunks_of(files))
        assert (len(result.rejects), result.set_aside) == (100, {Reason.BAD_VALUE: 250})
        rest = [c.readings["m"] for c in chunks_of(files, {first.partition: first.position})]
        assert rest
        assert not any(reading.rejects or reading.skipped for reading in rest)


def test_each_monitor_has_its_own_fields_zone_and_filter(file):
    path = file("t,id,kind,v", "2021-04-01 09:00,x1,sale,5", "2021-04-01 10:00,,refund,oops")
    fields = {
        "count": Fields(key=("kind",), event_id="id"),
        "sales": Fields(value="v", timezone="Asia/Tokyo", where={"Kind": ("sale",)}),
    }
    with closing(FileSource([str(path)], fields)) as files:
        count, sales = drain(files, "count"), drain(files, "sales")
        ids = next(chunks_of(files)).readings["count"].batch.event_id
    assert (count.keys, count.set_aside) == (["sale", "refund"], {})
    assert sales.events == [(count.events[0][0] - 9 * HOUR, "all", 5)]
    assert sales.set_aside == {Reason.FILTERED: 1}
    assert ids.tolist() == hash_ids(["x1", None]).tolist()


def test_progress_rises_to_the_size_of_all_files(file, tiny_buffers):
    paths = [file(written([(START + day, "a", 1)] * 200, "csv"), name=f"{day}") for day in (0, 9)]
    heard = []
    FileSource(list(map(str, paths)), FIELDS, on_progress=lambda *both: heard.append(both)).close()
    size = sum(path.stat().st_size for path in paths)
    assert len(heard) > 4
    assert (heard, heard[-1]) == (sorted(heard), (size, size))


def test_a_clean_file_is_read_without_pandas(file):
    script = (
        "import sys; from daycurve.connectors.files.source import *;"
        "FileSource(sys.argv[1:], {'m': Fields(key=('shop',), value='amount')}).close();"
        "print(sorted({'pandas', 'scipy', 'charset_normalizer'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, file(csv())]).strip() == b"[]"


SEEDS = ["clean", "utf-16", "json-lines", "json-wrapped", "parquet", "xlsx", "gzip", "zip"]
DAMAGE = st.binary(max_size=6) | st.sampled_from([b'"', b"\n", b",", b"{", b"]", b"\\", b"\0"])


def undated(content):
    """Archives and workbooks record when they were made, so each run would damage other bytes."""
    if content[:2] == b"\x1f\x8b":
        return content[:4] + bytes(4) + content[8:]
    if content[:2] != b"PK":
        return content
    with ZipFile(io.BytesIO(content)) as old, ZipFile(file := io.BytesIO(), "w") as new:
        for name in (name for name in old.namelist() if name != "docProps/core.xml"):
            new.writestr(ZipInfo(name), old.read(name), ZIP_DEFLATED)
    return file.getvalue()


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.floats(0, 1), DAMAGE), max_size=5),
    st.just(1) | st.floats(0, 1),
)
def test_damaged_bytes_give_events_or_a_clear_error(form, damage, kept):
    content = bytearray(undated(next(iter(FORMS[form].files().values()))))
    for share, patch in damage:
        at = int(share**2 * len(content))
        content[at : at + len(patch)] = patch
    content = content[: int(kept * len(content))]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data")).write_bytes(content)
        try:
            result = read(path, key="shop", value="amount")
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert 0 < len(result.events) <= 150


@pytest.mark.parametrize("seed", range(5))
def test_every_row_is_an_event_or_set_aside(file, seed):
    random = Random(seed)
    times, keys, values = (
        [START] * 5 + ["", "x", 4e9],
        ["a"] * 5 + ["", "k" * 300],
        [1] * 5 + ["", "y"],
    )
    rows = [
        f"{random.choice(times)},{random.choice(keys)},{random.choice(values)},-"
        for _ in range(400)
    ]
    rows = [row for row in rows if not row.startswith(",,,")]
    result = read(file("t,k,v,z", *rows), time="t", key="k", value="v")
    assert len(result.events) == Counter(rows)[f"{START},a,1,-"]
    assert len(result.events) + result.set_aside.total() == len(rows)
