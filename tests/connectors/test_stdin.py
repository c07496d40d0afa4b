import io
import os
import tracemalloc
from contextlib import closing

import needs
import pytest

from daycurve.connectors.stdin import StdinSource
from daycurve.stream.errors import InputError
from daycurve.stream.ingest.events import Fields, Reason

FIELDS = Fields(key=("shop",), value="amount")
LINE = b'{"ts": "2023-11-15T12:00:00Z", "shop": "a", "amount": %d}\n'


def started(stream, fields=FIELDS):
    source = StdinSource({"m": fields}, stream)
    assert source.poll(0).chunks == ()
    source.seek({})
    return closing(source)


def read_all(stream, fields=FIELDS):
    """Each event's line, key and value, and each reject's line and reason."""
    events, rejects = [], []
    with started(stream, fields) as source:
        while not (poll := source.poll(1)).finished:
            for chunk in poll.chunks:
                batch = chunk.readings["m"].batch
                keys = [batch.keys[code] for code in batch.key]
                events += zip(batch.offset.tolist(), keys, batch.value.tolist(), strict=True)
                rejects += [(each.offset, each.reason) for each in chunk.readings["m"].rejects]
                source.acknowledge({chunk.partition: chunk.position})
    return events, rejects


def test_json_lines_that_begin_mid_line_and_end_without_a_break():
    text = b'": 9}\r\n' + LINE % 1 + b"\n  \n{cut\n" + (LINE % 2).strip()
    malformed = [(1, Reason.MALFORMED), (5, Reason.MALFORMED)]
    assert read_all(io.BytesIO(text)) == ([(2, "a", 1), (6, "a", 2)], malformed)


def test_csv_with_quotes_line_breaks_and_a_stray_quote():
    lines = [
        "\ufeffWhen; Shop ;note;amount",
        '2023-11-15 12:00;"a;b";"two',
        'lines, ""quoted""";1',
        '2023-11-15 12:01;007;a 5" nail;2',
        '2023-11-15 12:02;"unclosed;;3',
        '2023-11-15 12:03;"NA";;4',
        "2023-11-15 12:04;short",
    ]
    events, rejects = read_all(io.BytesIO("\r\n".join(lines).encode()))
    assert events == [(2, "a;b", 1), (4, "007", 2), (6, "NA", 4)]
    assert rejects == [(5, Reason.MALFORMED), (7, Reason.MALFORMED)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"time,store,amount\n", "no column shop; it has time, store, amount"),
        (b"shop,amount\na,1\n", "Name it with --time"),
        (b"shop,amount,a,b\na,1,2023-11-15 12:00,2023-11-15 13:00\n", "could be a or b"),
        (b"[\n" + LINE % 1, "daycurve replay"),
    ],
)
def test_input_that_cannot_be_read_at_all_says_why(text, message):
    with pytest.raises(InputError, match=message):
        read_all(io.BytesIO(text))


def test_a_pipe_is_read_as_it_comes_and_unstored_chunks_come_again():
    out, into = os.pipe()
    with os.fdopen(out, "rb") as pipe, started(pipe) as source:
        chunks = []
        for number in range(3):
            os.write(into, LINE % number)
            chunks += needs.eventually(lambda: source.poll(0.1).chunks)
        quiet = source.poll(0)
        assert (quiet.chunks, quiet.lag, quiet.finished) == ([], {"stdin": 0}, False)
        os.close(into)
        needs.eventually(lambda: source.poll(0.1).finished)
        source.seek({"stdin": chunks[0].position})
        again = [source.poll(0), source.poll(0)]
        assert [poll.chunks for poll in again] == [[chunks[1]], [chunks[2]]]
        assert [(poll.lag["stdin"], poll.finished) for poll in again] == [(1, False), (0, True)]
        assert source.name != StdinSource({}, io.BytesIO()).name


def test_an_endless_line_is_one_reject_in_bounded_memory():
    class Endless:
        blocks = iter([LINE % 1, *[b"x" * 2**20] * 200, b"\n" + LINE % 2, b""])

        def read(self, _):
            return next(self.blocks)

    tracemalloc.start()
    try:
        result, (_, peak) = read_all(Endless()), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result == ([(1, "a", 1), (3, "a", 2)], [(2, Reason.TOO_LARGE)])
    assert peak < 20 * 2**20
