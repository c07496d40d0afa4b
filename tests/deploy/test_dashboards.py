"""Every query of the Grafana dashboards, on a real Prometheus that scrapes `daycurve demo`."""

import json
import re
import subprocess
import time
from string import Template

import needs
import pytest
import yaml
from command import PROGRAM
from prometheus import DEPLOY, Prometheus

BOARDS = {
    file.stem: json.loads(file.read_text())
    for file in sorted((DEPLOY / "grafana" / "dashboards").glob("*.json"))
}
PANELS = {panel["title"]: panel for board in BOARDS.values() for panel in board["panels"]}


class Grafana:
    """Fills in variables with the last of their choices, and asks for the whole demo's span."""

    def __init__(self, prometheus, began):
        self.prometheus, self._span = prometheus, {"start": began, "end": time.time(), "step": 1}
        self._values = {"__rate_interval": "15s"}
        for variable in (v for board in BOARDS.values() for v in board["templating"]["list"]):
            if variable["type"] == "query":
                parts = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"])
                found = {series["metric"][parts[2]] for series in self.ask(parts[1])}
                self._values[variable["name"]] = max(found)

    def ask(self, expression, **chosen):
        query = Template(expression).substitute(self._values | chosen)
        return self.prometheus.get("/api/v1/query_range", query=query, **self._span)["data"][
            "result"
        ]


@pytest.fixture(scope="module")
def grafana(tmp_path_factory):
    folder, port, began = tmp_path_factory.mktemp("demo"), needs.free_port(), time.time()
    command = [PROGRAM, "demo", "--seconds", "10", "--stay", "--port", str(port)]
    with (
        Prometheus(folder, f"127.0.0.1:{port}") as prometheus,
        subprocess.Popen(command, stdout=subprocess.DEVNULL) as demo,
    ):

        def has_played_for_a_while():
            assert demo.poll() is None
            return (prometheus.value("max(count_over_time(daycurve_depth[5m]))") or 0) >= 4

        try:
            needs.eventually(has_played_for_a_while, 180)
        finally:
            demo.terminate()
        yield Grafana(prometheus, began)


@pytest.mark.parametrize("title", PANELS)
def test_every_query_of_the_panel_gets_data(grafana, title):
    assert PANELS[title]["targets"]
    for target in PANELS[title]["targets"]:
        found = grafana.ask(target["expr"])
        assert found, target["expr"]
        for series in found:
            assert {*re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))} <= {
                *series["metric"]
            }
            assert not {"NaN", "+Inf", "-Inf"} & {value for _, value in series["values"]}


def test_the_band_chart_is_per_hour_with_the_forecast_inside_the_band(grafana):
    lines = {
        target["legendFormat"]: dict(grafana.ask(target["expr"])[0]["values"])
        for target in PANELS["$key against its band"]["targets"]
    }
    per_bin = dict(grafana.ask('daycurve_expected{monitor="$monitor", key="$key"}')[0]["values"])
    for at, upper in lines["band"].items():
        expected = float(lines["expected"][at])
        assert float(lines["lower edge"][at]) <= expected <= float(upper)
        assert expected == pytest.approx(float(per_bin[at]) * 1024 / 24)


def test_the_band_chart_shows_a_ratio_in_percent(grafana):
    for target in PANELS["$key against its band"]["targets"][:2]:
        [line] = grafana.ask(target["expr"], monitor="default")
        assert all(50 < float(value) <= 100 for _, value in line["values"])


@pytest.mark.parametrize("name", ["rules.yml", "relay.yml"])
def test_the_rules_name_only_metrics_that_exist(grafana, name):
    [group] = yaml.safe_load((DEPLOY / "prometheus" / name).read_text())["groups"]
    expressions = " ".join(rule["expr"] for rule in group["rules"])
    for metric in {*re.findall(r"(?<!:)\b(?:daycurve|process)_\w+", expressions)}:
        assert grafana.ask(metric), metric
