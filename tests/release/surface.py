"""What programs can rely on, as traits by subject, and what of it a change has broken.

A trait may be added and never removed. For those that start with `needs:` it is the reverse.
"""

import dataclasses
import inspect
import json
import re
import sys
import typing
from collections import defaultdict
from importlib import import_module
from unittest import mock

import needs
import scene
import typer
from command import daycurve
from msgspec import inspect as shapes
from prometheus_client.parser import text_string_to_metric_families
from receiver import Receiver

from daycurve.service.config import load_config

RELEASED = scene.FIXTURES / "surface.txt"
RECORDS = ("curves", "forecasts", "alerts", "rejects")
_PACKAGES = ("connectors", "models", "service", "stream")
_SHOWN_IN_DOCS = {
    "models.analysis.bootstrap": ("kernel_intervals", "r_squared_p_value"),
    "models.analysis.clusters": ("cluster_kernels",),
    "models.analysis.comparison": ("compare_methods",),
    "models.analysis.monthly": ("analyze_monthly", "register_months"),
    "models.analysis.payments": ("analyze_payments", "censor", "functionals"),
    "models.analysis.regression": ("fully_functional",),
    "models.analysis.volatility": ("absolute_returns", "fit_volatility"),
}


def describe(folder):
    return gather(commands(), configuration(), python_names(), service(folder))


def gather(*sources):
    found = defaultdict(set)
    for subject, traits in (pair for source in sources for pair in source):
        found[subject].update(traits)
    return found


def save(surface):
    lines = (" ".join([subject, "|", *sorted(surface[subject])]) for subject in sorted(surface))
    RELEASED.write_text("\n".join(lines) + "\n")


def released(*kinds):
    lines = (line.partition(" |") for line in RELEASED.read_text().splitlines())
    return {name: set(traits.split()) for name, _, traits in lines if name.startswith(kinds)}


def breaks(before, now):
    for subject, traits in before.items():
        if subject not in now:
            yield f"{subject} is gone"
            continue
        for trait in sorted(traits ^ now[subject]):
            if (trait in traits) != trait.startswith("needs:"):
                yield f"{subject} {'has lost' if trait in traits else 'now'} {trait}"


def commands():
    with mock.patch.object(typer.core.TyperGroup, "main", autospec=True) as started:
        daycurve()
    yield from _command("command daycurve", started.call_args.args[0])


def _command(name, command):
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        place = [f"argument{arguments.index(one) + 1}"] if one in arguments else None
        for flag in place or [*one.opts, *one.secondary_opts]:
            choices = [f"{flag}={choice}" for choice in _choices(one.type_descriptor.annotation)]
            repeats = [f"{flag}..."] * (one.multiple or one.nargs == -1)
            yield name, [flag, *choices, *repeats, *[f"needs:{flag}"] * one.required]
    for word, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", inner)


def _choices(annotation):
    inner = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return inner
    return [choice for one in inner for choice in _choices(one)]


def configuration():
    config = load_config()
    for settings in (config.service, *config.monitors.values()):
        yield from _keys("", shapes.type_info(type(settings)))


def _keys(path, shape):
    if isinstance(shape, shapes.LiteralType):
        yield f"key {path}", map(str, shape.values)
    for field in getattr(shape, "fields", ()):
        name = f"{path}.{field.encode_name}".lstrip(".")
        yield f"key {name}", _default("default", field.default)
        yield f"key {path or '(top)'}", [f"needs:{field.encode_name}"] * field.required
        yield from _keys(name, field.type)
    inner = (getattr(shape, name, None) for name in ("type", "item_type"))
    for one in filter(None, (*inner, *getattr(shape, "types", ()))):
        yield from _keys(path, one)


def _default(name, value):
    plain = value is None or isinstance(value, bool | int | float | str)
    return [f"{name}={value!r}".replace(" ", "␣")] * plain


def python_names():
    homes = {name: import_module(f"daycurve.{name}").__all__ for name in _PACKAGES}
    public = {
        f"python {home}.{name}": getattr(module, name)
        for home, names in (homes | _SHOWN_IN_DOCS).items()
        for module in [import_module(f"daycurve.{home}")]
        for name in names
    }
    for name, thing in public.items():
        if inspect.isclass(thing):
            bases = (one.__name__ for one in thing.__mro__[1:-1] if issubclass(one, BaseException))
            yield name, [f"is:{base}" for base in bases]
            yield from _members(name, thing, tuple(public.values()))
        if not (inspect.isclass(thing) and issubclass(thing, BaseException)):
            yield from _callable(name, thing, tuple(public.values()))


def _callable(name, function, seen):
    signature = inspect.signature(function)
    yield name, []
    for place, one in enumerate(p for p in signature.parameters.values() if p.name != "self"):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield name, ["*" if one.kind == one.VAR_POSITIONAL else "**"]
            continue
        yield name, [one.name, *[f"{place + 1}:{one.name}"] * (one.kind != one.KEYWORD_ONLY)]
        optional = one.default is not one.empty
        yield name, _default(one.name, one.default) if optional else [f"needs:{one.name}"]
    yield from _results(f"{name}()", signature.return_annotation, function.__module__, seen)


def _members(name, kind, seen):
    """Methods, properties, fields, and what the class's own code assigns to `self`."""
    for base in filter(_is_ours, kind.__mro__):
        assigned = re.findall(r"\bself\.([a-z]\w*)\b(?=[\w., ]*[=:])", inspect.getsource(base))
        fields = inspect.get_annotations(base)
        yield name, [f".{one}" for one in (*vars(base), *fields, *assigned) if one[0] != "_"]
        for member in (one for one in (*vars(base), *fields) if one[0] != "_"):
            if inspect.isroutine(method := getattr(kind, member, None)) and callable(method):
                yield from _callable(f"{name}.{member}", method, seen)
                continue
            getter = getattr(method, "fget", None) or getattr(method, "func", None)
            held = inspect.signature(getter).return_annotation if getter else fields.get(member)
            yield from _results(f"{name}.{member}", held, base.__module__, seen)


def _results(name, annotation, module, seen):
    """A result's class is known by how it is reached, so that it may be renamed."""
    if isinstance(annotation, str):
        annotation = getattr(sys.modules[module], annotation, None)
    for inner in typing.get_args(annotation):
        yield from _results(name, inner, module, seen)
    if _is_ours(annotation) and dataclasses.is_dataclass(annotation) and annotation not in seen:
        yield from _members(name, annotation, (*seen, annotation))


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("daycurve.")


def service(folder):
    """What `run` and `export` show of a released state."""
    state = scene.sqlite_state(folder / "shown")
    for table in (*RECORDS, "outlook"):
        yield f"export {table}", _columns(daycurve("export", table, "--state", state))
    with Receiver() as webhook, Receiver() as alertmanager:
        scene.readdress(state, webhook)
        sinks = f'webhook = ["{webhook.url}"]\nalertmanager = ["{alertmanager.url}"]'
        config, letters = scene.configure(folder, state, sinks), folder / "dead-letters.jsonl"
        with scene.running(config, "--stdin") as (client, stdin):
            stdin.write(b"\n".join([*scene.messages(scene.NOON, 13), b"not json\n"]))
            stdin.flush()
            needs.eventually(lambda: webhook.taken() and alertmanager.taken())
            needs.eventually(lambda: letters.exists() and letters.read_text().endswith("\n"))
            needs.eventually(lambda: _is_judged(client, "T12:45"))
            yield from _routes(client.get("/openapi.json").json())
            yield from _metrics(client.get("/metrics").text)
        daycurve("alerts", "test", "-c", config)
    yield "sent to a webhook", [path for body in webhook.taken() for path in _paths(body)]
    for alert in (alert for body in alertmanager.taken() for alert in body):
        yield f"sent to Alertmanager as {alert['labels']['alertname']}", _paths(alert)
    yield "sent as a dead letter", _paths(json.loads(letters.read_text().splitlines()[0]))


def _is_judged(client, clock):
    return clock in client.get("/api/v1/key", params={"key": "SHOP"}).text


def _columns(table):
    return [f"{n}:{name}" for n, name in enumerate(table.splitlines()[0].split(","), 1)]


def _paths(document, prefix=""):
    if isinstance(document, list):
        return [path for item in document for path in _paths(item, prefix)]
    inner = document.items() if isinstance(document, dict) else ()
    return [p for name, item in inner for p in (prefix + name, *_paths(item, f"{prefix}{name}."))]


def _metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in (one for one in family.samples if one.name.startswith("daycurve_")):
            kinds = [f"{k}={v}" for k, v in sample.labels.items() if k in ("reason", "kind")]
            yield f"metric {sample.name}", [f"is:{family.type}", *sample.labels, *kinds]


def _routes(openapi):
    schemas = openapi["components"]["schemas"]
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            name = f"route {method.upper()} {path}"
            for one in operation.get("parameters", ()):
                field = f"?{one['name']}"
                yield name, [field, *_fields(one["schema"], schemas, field, given=True)]
                yield name, [f"needs:{field}"] * one["required"]
            for body in operation.get("requestBody", {}).get("content", {}).values():
                yield name, _fields(body["schema"], schemas, "body", given=True)
            for status, response in operation["responses"].items():
                for body in response.get("content", {}).values():
                    yield name, _fields(body["schema"], schemas, status)


def _fields(schema, schemas, path, given=False):
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    yield from (f"{path}={value}" for value in schema.get("enum", ()))
    yield from (f"needs:{path}.{name}" for name in schema.get("required", ()) if given)
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from _fields(inner, schemas, f"{path}.{name}", given)
    for inner in filter(None, (schema.get("items"), *schema.get("anyOf", ()))):
        yield from _fields(inner, schemas, path, given)
