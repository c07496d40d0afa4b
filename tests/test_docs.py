"""Each page of the manual is followed from top to bottom, in a folder of example files."""

import json
import pkgutil
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import needs
import pytest
import typer
import yaml
from command import daycurve
from manual import PAGES, Page
from manual_files import write_examples
from manual_shell import Shell
from receiver import Receiver

from daycurve.service.cli import _app
from daycurve.service.config import load_config

NOT_RUN = {
    r"(docker|kubectl) ": "needs a container engine or a cluster",
    r"sudo ": "changes the machine",
    r"protoc ": "compiles a schema of the reader's own",
    r"(make|pip|source) ": "installs packages, or uses the environment that they went into",
    r"(\w+=\S+ )*pytest ": "is this suite",
    r"python (-m )?benchmarks": "takes minutes",
    r"daycurve .*\$DATA": "takes long, on data that is not in the repository",
}
[WALKTHROUGH] = (page for page in PAGES if page.name == "walkthrough")
OTHER_PAGES = [page for page in PAGES if page != WALKTHROUGH]
SHORTENED = {"analyze simulation": "analyze simulation --replications 1 --days 40"}
IN_REPOSITORY = r"(?<![\w/.-])(?:benchmarks|connectors|deploy|models|service|stream|tests)/[\w./-]*"


def pages(having):
    return pytest.mark.parametrize("page", [*filter(having, PAGES)], ids=lambda page: page.name)


def runnable(page):
    return [c for c in page.commands() if not any(re.match(pattern, c) for pattern in NOT_RUN)]


def example_config(page):
    """A page's first TOML block is the daycurve.toml of its commands."""
    blocks = page.blocks("toml") if "-c daycurve.toml" in str(runnable(page)) else []
    return blocks[0].text if blocks else ""


def save_config(page, shell):
    if config := example_config(page):
        Path("daycurve.toml").write_text(shell.localised(re.sub(r"\s# .*", "", config)))


def run_python(page):
    namespace = {}
    for block in page.blocks("python"):
        assert "://" not in block.text, "nothing stands in for an address here"
        exec(compile("\n" * block.line + block.text, page.path, "exec"), namespace)


def followed(page):
    uses_kafka = ":9092" in f"{example_config(page)} {runnable(page)}"
    return pytest.param(page, id=page.name, marks=[pytest.mark.kafka] * uses_kafka)


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    write_examples(folder := tmp_path_factory.mktemp("examples"))
    return folder


@pytest.fixture(scope="module")
def warm(examples, tmp_path_factory):
    state = tmp_path_factory.mktemp("warm") / "state"
    daycurve("replay", examples / "events.csv", "--key", "channel", "--state", state)
    return state


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running


@pytest.fixture
def postgres():
    from postgres import Postgres

    with Postgres() as running:
        yield running


@pytest.fixture(autouse=True)
def empty_folder_and_no_real_secrets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DAYCURVE_TOKEN", "an-example-token")
    for block in page.blocks("toml"):
        for name, default in re.findall(r"\$\{(\w+)(:-)?", block.text):
            monkeypatch.setenv(name, "" if default else f"an-example-of-{name}")


def a_warm_state(shell):
    for name in ("daycurve-state", "state"):
        shutil.copytree(shell.fixture("warm"), name)
    shell.stand_ins["7c1e0b9a55d2f340"] = json.loads(
        daycurve("export", "alerts", "--format", "json")
    )[-1]["id"]


def a_server(shell):
    shell.type("daycurve replay trips.csv --key city")
    shell.enter_context(shell.started(["serve", "--allow-anonymous"]))


def a_topic(shell):
    shell.type("daycurve publish events.csv -c daycurve.toml --create")


def a_consumer_that_has_run(shell):
    url = shell.fixture("postgres").create_database()
    shell.fixture("monkeypatch").setenv("DAYCURVE_STATE", url)
    a_topic(shell)
    shell.type("daycurve run -c daycurve.toml")


TAKEN_FOR_GRANTED = {
    "alerts": a_warm_state,
    "api": a_server,
    "dashboard": a_warm_state,
    "forecasting": a_warm_state,
    "kafka": a_topic,
    "late-events": a_topic,
    "operations": a_consumer_that_has_run,
}


@pytest.mark.parametrize("page", [followed(page) for page in OTHER_PAGES if runnable(page)])
def test_commands_succeed_in_the_order_of_the_page(page, examples, request):
    shutil.copytree(examples, ".", dirs_exist_ok=True)
    with Shell(request.getfixturevalue, SHORTENED) as shell:
        save_config(page, shell)
        if prepare := TAKEN_FOR_GRANTED.get(page.name):
            prepare(shell)
        for command in runnable(page):
            print("$", command)
            shell.type(command)


@pytest.mark.parametrize("page", [followed(WALKTHROUGH)])
def test_the_walkthrough_ends_in_a_page_that_names_the_issuer(page, receiver, monkeypatch, request):
    monkeypatch.setenv("PAGER_URL", receiver.url)
    run_python(page)
    *before, run = runnable(page)
    with Shell(request.getfixturevalue, {}) as shell:
        save_config(page, shell)
        replayed, explained, _, _ = map(shell.type, before)
        assert not receiver.alerts()
        with shell.started(shlex.split(run)[1:]):
            [alert, *_] = needs.eventually(receiver.alerts)
    assert "Cause: issuer=Amber (0%" in " ".join(replayed.split())
    assert "Cause: issuer=Amber (0%" in explained
    assert (alert["state"], alert["key"], alert["cause"]) == ("firing", "POS", "issuer=Nordbank")


@pages(lambda page: page.blocks("python") and page != WALKTHROUGH)
def test_python_examples_run_in_one_namespace(page):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    run_python(page)
    pyplot.close("all")


@pages(lambda page: page.blocks("toml"))
def test_configurations_load(page):
    for block in page.blocks("toml"):
        kafka = tomllib.loads(block.text).get("kafka")
        least = {"kafka": {"brokers": "kafka:9092"}} if kafka and "brokers" not in kafka else {}
        Path("daycurve.toml").write_text(block.text)
        assert load_config(Path("daycurve.toml"), least).monitors


@pages(Page.blocks)
def test_other_blocks_are_well_formed_and_of_a_known_language(page):
    parsers = {"json": json.loads, "yaml": yaml.safe_load}
    for block in page.blocks():
        assert block.language in {*parsers, "console", "promql", "python", "sh", "text", "toml"}
        assert parsers.get(block.language, str)(block.text)


@pages(bool)
def test_what_is_not_run_names_files_targets_and_flags_that_exist(page):
    skipped = [command for command in page.commands() if command not in runnable(page)]
    makefile = (needs.ROOT / "Makefile").read_text()
    for text in (*skipped, *page.spans()):
        for path in re.findall(IN_REPOSITORY, text):
            assert "NAME" in path or (needs.ROOT / path).exists(), text
        for module in re.findall(r"-m (benchmarks\S*)", text):
            assert list(needs.ROOT.glob(module.replace(".", "/") + "*")), text
        for target in re.findall(r"^make ([a-z-]+)", text):
            assert f"\n{target}:" in makefile, text
        if text.startswith("daycurve "):
            assert_known_to_daycurve(shlex.split(text)[1:], whole=text in skipped)


def assert_known_to_daycurve(words, whole):
    """Prose may name a command without its arguments."""
    command = typer.main.get_command(_app(words[0]))
    while words and hasattr(command, "commands") and not words[0].startswith("-"):
        command, words = command.commands[words[0]], words[1:]
    flags = {"--help", *(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))}
    assert {word for word in words if re.match(r"--?[a-z]", word)} <= flags
    if whole:
        command.make_context(command.name, words)


@pages(lambda page: page.name == "papers")
def test_the_papers_methods_are_where_it_says(page):
    dotted = [span for span in page.spans() if re.fullmatch(r"\w+(\.\w+)+", span)]
    assert len(dotted) > 20
    for name in set(dotted) - {"daycurve.models"}:
        pkgutil.resolve_name(f"daycurve.models.{name}")


@pages(Page.links)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in page.links()
        if not file.exists() or (anchor and anchor not in Page(file).anchors())
    ]
    assert not broken
