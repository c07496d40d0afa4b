"""A card's number reaches nothing that is stored or shown, whatever is wrong with its message."""

import json
import subprocess

import pytest
from command import PROGRAM, attempt, daycurve
from consuming import producer
from schemas import SchemaServer, avro, framed, record

from daycurve.service.config import load_config
from daycurve.stream.errors import ConfigError

PAN = "4111111111111111"
GOOD = {"time": "2024-05-01T10:00:00Z", "shop": "Japan", "amount": 5, "card": {"pan": PAN}}
TEXT = json.dumps(GOOD)
PARSED = [
    GOOD | {"time": "soon"},
    GOOD | {"shop": {"PAN": int(PAN)}},
    GOOD | {"amount": [{"pan": PAN}]},
    GOOD | {"time": None, "request": TEXT},
    GOOD | {"time": None, "card.pan": PAN},
]
UNPARSED = [TEXT[:-3], TEXT[TEXT.index(PAN) :], f"[{TEXT}]", TEXT.replace('"', "'")]
SETTINGS = 'time = "time"\nkey = "shop"\nmeasure = "sum"\nvalue = "amount"\nredact = ["pan"]\n'


@pytest.fixture(autouse=True)
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (file := tmp_path / "daycurve.toml").write_text(SETTINGS)
    return file


def rejects():
    exported = daycurve("export", "rejects", "--format", "jsonl")
    assert PAN[:8] not in exported
    return list(map(json.loads, exported.splitlines()))


def test_rejects_dead_letters_and_the_log_of_a_run(config, tmp_path):
    config.write_text(f'{SETTINGS}log_level = "debug"\n[dead_letters]\nfile = "dead.jsonl"')
    lines = [TEXT, *map(json.dumps, PARSED), *UNPARSED]
    pipe = "\n".join(lines).encode() + b"\n\xff" + TEXT.encode()
    command = [PROGRAM, "run", "-c", config, "--stdin", "--port", "0"]
    done = subprocess.run(command, input=pipe, capture_output=True, check=True, timeout=120)
    files = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(PAN[:8].encode() in each for each in (done.stdout, done.stderr, *files))
    kept = [one["payload"] for one in sorted(rejects(), key=lambda one: one["offset"])]
    assert json.loads(kept[0]) == PARSED[0] | {"card": {"pan": "***"}}
    assert ["withheld" in payload for payload in kept] == [False] * 5 + [True] * 5
    assert len((tmp_path / "dead.jsonl").read_text().splitlines()) == 10


def test_rows_of_a_file_even_when_their_cells_have_shifted(config, tmp_path):
    good = f"Riga,2024-05-01 10:00:01,{PAN},5\n"
    bad = f"Riga,{PAN},5\n{good.strip()},1,2\n"
    (tmp_path / "sales.csv").write_text(f"shop,time,pan,amount\n{good * 20}{bad}")
    assert PAN not in daycurve("replay", "sales.csv", "-c", config)
    assert len(rejects()) == 2


@pytest.mark.kafka
def test_check_shows_binary_messages_masked(config, broker):
    schema = record("Sale", time="string", shop="string", amount="int", pan="string")
    message, topic = framed(1, avro(schema, GOOD | {"pan": PAN})), broker.create_topic()
    sender = producer(broker)
    for value in (message, message[:-1], framed(2, message)):
        sender.produce(topic, value)
    assert sender.flush(30) == 0
    with SchemaServer() as registry:
        registry.add("schemas/ids/1", schema)
        kafka = f'brokers = "{broker.address}"\ntopics = ["{topic}"]\nformat = "avro"'
        config.write_text(f'{SETTINGS}[kafka]\n{kafka}\nregistry.url = "{registry.url}"')
        done = attempt("check", "-c", config)
    assert '"shop": "Japan", "amount": 5, "pan": "***"' in done.out
    assert done.out.count("withheld") == 2
    assert PAN[:8] not in done.out + done.err


def test_a_monitor_may_filter_by_a_redacted_field_and_not_store_it(config):
    assert load_config(config, {"event_id": "pan", "where": {"card.pan": PAN}}).monitors
    with pytest.raises(ConfigError, match=r"card\.PAN is named in redact"):
        load_config(config, {"key": "card.PAN"})
