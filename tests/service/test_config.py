import re

import pytest
from command import attempt
from msgspec.inspect import type_info
from needs import ROOT

from daycurve.service.config import ServiceSettings, load_config
from daycurve.service.validation import all_keys
from daycurve.stream.errors import ConfigError
from daycurve.stream.settings import MonitorSettings


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **overrides):
        (tmp_path / "daycurve.toml").write_text(text, encoding)
        return load_config(tmp_path / "daycurve.toml", overrides)

    return load


TWO = """
key = "channel"
timezone = "Europe/Vilnius"
[monitors.count]
[monitors.amount]
measure = "sum"
value = "amount"
timezone = "UTC"
"""


def test_monitors_share_the_top_level_keys_and_override_them(load):
    count, amount = load(TWO).monitors.values()
    assert (count.key, count.measure, count.timezone) == (("channel",), "count", "Europe/Vilnius")
    assert (amount.key, amount.measure, amount.timezone) == (("channel",), "sum", "UTC")


def test_flags_win_in_every_monitor_and_keep_the_rest_of_a_table(load):
    config = load(TWO + '[http]\nport = 1\nhost = "::1"', timezone="Asia/Tokyo", http={"port": 2})
    assert {monitor.timezone for monitor in config.monitors.values()} == {"Asia/Tokyo"}
    assert (config.service.http.host, config.service.http.port) == ("::1", 2)


def test_variables_fill_in_secrets_and_numbers(load, monkeypatch):
    monkeypatch.setenv("SECRET", 'p"a${ss}')
    config = load("""
        bins = "${NO_SUCH_VARIABLE:-96}"
        [kafka]
        brokers = "localhost:9092"
        group = "$${literal}"
        sasl = { username = "me", password = "${SECRET}" }
    """)
    assert config.kafka().sasl.password == 'p"a${ss}'
    assert (config.kafka().group, config.monitors["default"].bins) == ("${literal}", 96)


def test_keys_may_be_written_as_their_flags_are(load):
    config = load(
        'false-alarm-rate = 0.05\ntime = "date, clock"\nkey = 3\nwhere = { ok = true, n = [1, 2] }'
    )
    monitor = config.monitors["default"]
    assert (monitor.false_alarm_rate, monitor.time, monitor.key) == (
        0.05,
        ("date", "clock"),
        ("3",),
    )
    assert monitor.fields().where == {"ok": ("true",), "n": ("1", "2")}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_is_read(load, encoding):
    assert load('key = "Straße"\r\n', encoding).monitors["default"].key == ("Straße",)


def test_a_file_of_holidays_is_read_into_the_settings(load, tmp_path):
    (tmp_path / "days.csv").write_text(
        'date,name\n"2025-12-24",Eve\n\n# shut\n2025-12-31 stocktaking\n'
    )
    config = load(f'holidays = ["US-NY", 2025-01-02, "{tmp_path / "days.csv"}"]')
    assert config.monitors["default"].holidays == (
        "US-NY",
        "2025-01-02",
        "2025-12-24",
        "2025-12-31",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('timzone = "UTC"', "unknown key `timzone`; did you mean `timezone`"),
        ("[monitors.a]\nbinz = 3", "`monitors.a.binz`; did you mean `bins`"),
        ('[kafka]\nbrokers = "a:1"\ntopic = "t"', "did you mean `topics`"),
        ('[kafka]\nbrokers = "a:1"\ntimezone = "UTC"', "belongs at the top"),
        ("port = 1", r"belongs in \[http\]"),
        ('[[rules]]\nkeys = "*"\nseverty = "info"', "did you mean `severity`"),
        ('[kafka]\ntopics = ["t"]', "kafka: needs the key `brokers`"),
        ('measure = "total"', "not one of count, mean, ratio, sum, volatility"),
        ('measure = "sum"', "needs a value"),
        ('value = "amount"', "add --measure"),
        ('timezone = "New_York"', "did you mean America/New_York"),
        ('timezone = "../etc"', "unknown timezone"),
        ('grace = "5"', "grace: '5' is not a duration"),
        ('hours = "9-17"', "09:30-16:00"),
        ("bins = 0", "bins: expected `int` >= 1"),
        ('model = "arima"', "choose from auto"),
        ('holidays = "US-XX"', "US has no XX"),
        ('holidays = "days.txt"', "no country"),
        ('state = "${NO_SUCH_VARIABLE}"', "NO_SUCH_VARIABLE}, which is not set"),
        ("bins = ", "not valid TOML"),
        ("monitors = 3", "must be tables"),
    ],
)
def test_a_mistake_gets_a_message_that_says_what_to_write(load, text, message):
    with pytest.raises(ConfigError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "no [kafka] table"),
        (["run", "-c", "absent.toml"], "cannot read absent.toml"),
        (["replay", "absent.csv"], "absent.csv"),
        (["replay", "x.csv", "--false-alarm-rate", "5"], "false_alarm_rate"),
        (["export", "curves"], "no daycurve state in daycurve-state"),
        (["export", "curves", "--state", "mysql://me:secret@host/db"], "not mysql://"),
    ],
)
def test_a_bad_command_gets_one_line_and_leaves_nothing_behind(
    tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    done = attempt(*arguments)
    assert done.status != 0
    assert message in done.err.splitlines()[-1]
    assert (done.out, list(tmp_path.iterdir())) == ("", [])


def test_every_key_is_in_the_docs():
    docs = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    keys = {*all_keys(type_info(ServiceSettings)), *all_keys(type_info(MonitorSettings))}
    names = {key.rpartition(".")[2] for key in keys}
    assert len(names) > 60
    mention = r"[`\[.]{0}[`\]]|\b{0} *=|--{1}\b"
    assert {
        n for n in names if not re.search(mention.format(n, n.replace("_", "-")), docs)
    } == set()


@pytest.mark.parametrize("command", [["run"], ["alerts", "list"]])
def test_help_shows_no_type_for_a_switch(command):
    shown = attempt(*command, "--help").out
    assert "--help" in shown
    assert "<bool>" not in shown
