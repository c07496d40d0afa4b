"""The files of deploy/, as far as they can be checked without a container engine."""

import re
import shutil
import subprocess
import sysconfig
import tomllib

import needs
import pytest
import typer.main
import yaml
from prometheus import DEPLOY

from daycurve.service.cli import _app
from daycurve.service.config import load_config
from daycurve.service.delivery.threads import outbox_for
from daycurve.service.web.access import Access

COMPOSE = yaml.safe_load((DEPLOY / "compose" / "compose.yaml").read_text())
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def run(program, *arguments):
    command = [needs.program(program), *arguments]
    done = subprocess.run(command, cwd=DEPLOY, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def parse(command, *arguments):
    """As the command line would, without running it."""
    group = typer.main.get_command(_app(command))
    return group.commands[command].make_context(command, list(arguments)).params


@pytest.fixture
def secrets(monkeypatch):
    monkeypatch.delenv("DAYCURVE_TOKEN", raising=False)
    monkeypatch.setenv("DAYCURVE_STATE", "postgresql://daycurve@postgres/daycurve")
    monkeypatch.setenv("KAFKA_PASSWORD", "hunter2")


@pytest.mark.parametrize("file", sorted(DEPLOY.rglob("daycurve.toml")), ids=lambda f: f.parent.name)
def test_each_configuration_loads(file, secrets):
    config = load_config(file)
    assert config.kafka().topics
    assert outbox_for(config).dead_letters


def test_the_rules_pass_their_tests_and_each_has_one():
    run("promtool", "test", "rules", "prometheus/rules_test.yml")
    rules, relay, tests = (
        (DEPLOY / "prometheus" / f"{name}.yml").read_text()
        for name in ("rules", "relay", "rules_test")
    )
    assert {*re.findall(r"alert: (\w+)", rules + relay)} == {
        *re.findall(r"alertname: (\w+)", tests)
    }


def test_prometheus_and_alertmanager_take_their_configurations(tmp_path):
    for file in ("compose/prometheus.yml", "prometheus/rules.yml"):
        shutil.copy(DEPLOY / file, tmp_path)
    assert "rules found" in run("promtool", "check", "config", tmp_path / "prometheus.yml").stdout
    run("amtool", "check-config", "compose/alertmanager.yml")


def test_the_stack_mounts_what_exists_and_publishes_on_loopback():
    for service in COMPOSE["services"].values():
        for source in (volume.split(":")[0] for volume in service.get("volumes", ())):
            assert source in COMPOSE["volumes"] or (DEPLOY / "compose" / source).exists()
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))


def test_the_stack_lets_prometheus_and_a_browser_in(secrets):
    flags = parse(*yaml.safe_load(re.search(r"^CMD (.+)", DOCKERFILE, re.MULTILINE)[1]))
    config = load_config(DEPLOY / "compose" / "daycurve.toml", {"http": {"host": flags["host"]}})
    [job] = yaml.safe_load((DEPLOY / "compose" / "prometheus.yml").read_text())["scrape_configs"]
    access = Access.of(config.service.http)
    assert access.open_to_read
    assert access.answers_to(job["static_configs"][0]["targets"][0])
    assert access.answers_to("localhost:8484")


def test_the_producer_has_only_flags_that_exist():
    assert parse(*COMPOSE["services"]["producer"]["command"])["simulate"]


def test_the_image_gets_all_that_the_package_is_built_from():
    project = tomllib.loads((needs.ROOT / "pyproject.toml").read_text())
    let_in = re.findall(r"^!(.+)", (needs.ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert {*project["tool"]["setuptools"]["package-dir"].values(), "constraints.txt"} < {*let_in}
    assert all((needs.ROOT / name).exists() for name in let_in)
    extras = re.search(r"ARG EXTRAS=(.+)", DOCKERFILE)[1].split(",")
    assert {*extras} <= project["project"]["optional-dependencies"].keys()


def test_the_kustomization_ties_the_manifests_together():
    folder = DEPLOY / "kubernetes"
    kustomization = yaml.safe_load((folder / "kustomization.yaml").read_text())
    manifests = [yaml.safe_load((folder / name).read_text()) for name in kustomization["resources"]]
    [pod] = [one["spec"]["template"]["spec"] for one in manifests if one["kind"] == "Deployment"]
    [generated], [image] = kustomization["configMapGenerator"], kustomization["images"]
    assert pod["volumes"][0]["configMap"]["name"] == generated["name"]
    assert f"USER {pod['securityContext']['runAsUser']}:" in DOCKERFILE
    version = tomllib.loads((needs.ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert (pod["containers"][0]["image"], image["newTag"]) == (image["name"], version)


def test_hadolint_has_no_complaint():
    run(f"{sysconfig.get_path('scripts')}/hadolint", "Dockerfile")


def test_the_manifests_fit_kubernetes_own_schemas():
    folder = DEPLOY / "kubernetes"
    names = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    validator = f"{sysconfig.get_path('scripts')}/kubernetes-validate"
    done = run(validator, "--strict", *(folder / name for name in names))
    assert done.stdout.count(" passed ") == len(names)


def test_the_unit_hides_no_home_in_which_libpq_looks():
    unit = dict(
        re.findall(r"(?m)^(\w+)=(.*)", (DEPLOY / "systemd" / "daycurve.service").read_text())
    )
    assert unit["ProtectHome"] == "tmpfs"
    assert unit["Environment"] == f"HOME=/var/lib/{unit['StateDirectory']}"


def test_systemd_has_no_complaint(tmp_path):
    unit = (DEPLOY / "systemd" / "daycurve.service").read_text()
    # It insists that the program exists.
    copy = tmp_path / "daycurve.service"
    copy.write_text(unit.replace("/opt/daycurve/bin/daycurve", needs.program("true")))
    assert "daycurve.service" not in run("systemd-analyze", "verify", copy).stderr
