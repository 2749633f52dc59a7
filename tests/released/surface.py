"""Read the public surface from the present code. Each function gives the facts of one file of a release."""

import csv
import json
import re
import subprocess
import sys
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families
from typer.main import get_command

from tests.released.facts import SAMPLES
from tests.released.internals import app, config_keys, run, without_testbed
from tests.released.python_api import module_facts

PLAN = SAMPLES / "plan-1.json"
NETWORK = SAMPLES / "ring.csv"
DRILLS = ("handover", "crash", "freeze", "link-cut", "congestion", "store-outage")

# The launcher's other flags are the framework's, and come and go with its version.
_LAUNCHER_FLAGS = {"--app-lists", "--config-file", "--pid-file", "--version", "--help", "-h"}
# Keys that are data: the samples' switches and instances, and counts.
_DATA_KEY = re.compile(r"n?\d+|Bern|Genève|Zürich|east|west")
_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}
_ORDERS = {
    "pin": {"switch": "Genève", "instance": "east"},
    "drain": {"instance": "west", "is_drained": True},
    "priority": {"priority": "PV2"},
    "reclaim": {"switch": "Zürich"},
    "replan": None,
}


def python():
    return module_facts(import_module("placement")) | module_facts(import_module("placement_app"))


def commands():
    facts = command_facts("sdnplace", get_command(app))
    scripts = distribution("sdn-placement").entry_points.select(group="console_scripts")
    facts |= {f"{script.name}: console script" for script in scripts if callable(script.load())}
    usage = subprocess.check_output([Path(sys.executable).with_name("ryu-manager"), "--help"], text=True)
    return facts | {f"ryu-manager {flag}" for flag in _LAUNCHER_FLAGS & set(re.findall(r"-[\w-]+", usage))}


def command_facts(owner, command):
    facts = {owner, *(f"{owner} {flag}" for flag in command.context_settings.get("help_option_names", ()))}
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for parameter in command.params:
        # An argument's name is never typed, so only its position counts.
        is_argument = parameter in arguments
        names = (
            [f"argument-{arguments.index(parameter) + 1}"]
            if is_argument
            else [*parameter.opts, *parameter.secondary_opts]
        )
        properties = ["flag" if getattr(parameter, "is_flag", False) else "takes a value"]
        if parameter.required:
            properties.append("required")
        elif parameter.default is not None and parameter.default is not False:
            properties.append(f"default {parameter.default}")
        if parameter.multiple or parameter.nargs == -1:
            properties.append("repeats")
        # Choices are checked by our own code, and the parser knows them only from the metavar.
        words = (parameter.metavar or "").split("|")
        properties += [f"choice {word}" for word in words if word.islower()]
        facts |= {f"{owner} {name}: {one}" for name in names for one in properties}
        # A second spelling of a required flag is no new requirement.
        facts -= {f"{owner} {name}: required" for name in names[1:]}
    for name, subcommand in getattr(command, "commands", {}).items():
        facts |= command_facts(f"{owner} {name}", subcommand)
    return facts


def config():
    return {f"[{section}] {key}" for section, keys in config_keys().items() for key in keys}


def outputs(folder):
    """The JSON keys and CSV columns of the commands that need no cluster."""
    facts = set()

    def add(label, *arguments):
        facts.update(json_facts(f"{label} --json", json.loads(run(*arguments, "--json").stdout)))

    add("topology", "topology", PLAN)
    add("evaluate", "evaluate", NETWORK, "--at", "n1", "--max-delay-ms", 0.1)
    add("plan", "plan", NETWORK, "-k", 2, "--max-delay-ms", 0.1)
    add("plan -k A..B", "plan", NETWORK, "-k", "1..2", "--no-limits")
    add("explain", "explain", "Genève", "--plan", SAMPLES / "snapshot-1.json")
    with without_testbed():
        add("measure", "measure", PLAN, "--against-nearest", "--out", folder / "measure")
    for name in DRILLS:
        steady = ("--steady-s", 1) if name in ("congestion", "freeze") else ()
        with without_testbed(name):
            add(f"drill {name}", "drill", name, NETWORK, "-k", 2, *steady)

    run("topology", PLAN, "--out", folder / "network.csv")
    run("bootstrap", NETWORK, "--at", "n1", "--out", folder / "bootstrap")
    return facts | _csv_facts(folder)


def reproduce(folder):
    arguments = "--runs", 1, "--evaluations", 10, "--workers", 1, "--out", folder, "--json"
    return json_facts("reproduce --json", json.loads(run("reproduce", *arguments).stdout)) | _csv_facts(
        folder
    )


def _csv_facts(folder):
    facts = set()
    for path in folder.rglob("*.csv"):
        name = re.sub(r"measure-[\d-]+", "measure-TIME", path.name)
        header = next(csv.reader(path.read_text("utf-8-sig").splitlines()))
        facts |= {f"{name} {column}: column" for column in header}
    return facts


def json_facts(owner, value, path="$"):
    """A null pins its key but no type."""
    facts = {f"{owner} {path}" if value is None else f"{owner} {path}: {_JSON_TYPES[type(value)]}"}
    if isinstance(value, dict):
        for key, item in value.items():
            facts |= json_facts(owner, item, f"{path}.{'*' if _DATA_KEY.fullmatch(key) else key}")
    elif isinstance(value, list):
        for item in value:
            facts |= json_facts(owner, item, f"{path}[]")
    return facts


def api(cluster):
    """What the OpenAPI document promises, and what the routes and their commands really answer."""
    openapi = cluster.request("GET", "/openapi.json").json()
    facts = openapi_facts(openapi)
    for label, *arguments in (["status"], ["explain", "Genève"]):
        printed = run(label, *arguments, "--config-file", cluster.config, "--json").stdout
        facts |= json_facts(f"{label} --json", json.loads(printed))
    calls = [("GET", path, None) for path, methods in openapi["paths"].items() if "get" in methods]
    calls += [("POST", f"/api/v1/{name}", body) for name, body in _ORDERS.items()]
    for method, path, body in calls:
        reply = cluster.request(method, path, body)
        owner, media_type = f"{method} {path} answers {reply.status_code}", reply.headers["Content-Type"]
        facts.add(f"{owner}: {media_type.partition(';')[0]}")
        if path == "/api/v1/snapshot":  # The only document without a schema.
            facts |= json_facts(owner, reply.json())
    return facts


def openapi_facts(openapi):
    def schema_facts(owner, schema, path, is_request):
        if "$ref" in schema:  # A schema's name is a class's, which is free to change.
            schema = openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        # A client is not hurt if an answer stops being null.
        if "type" in schema and (is_request or schema["type"] != "null"):
            yield f"{owner} {path}: {schema['type']}"
        if "default" in schema:
            yield f"{owner} {path}: default {json.dumps(schema['default'])}"
        yield from (f"{owner} {path}: choice {choice}" for choice in schema.get("enum", ()))
        if is_request:
            yield from (f"{owner} {path}.{key}: required" for key in schema.get("required", ()))
        parts = [(path, one) for one in schema.get("anyOf", ())]
        parts += [(f"{path}.{key}", one) for key, one in schema.get("properties", {}).items()]
        parts += [(f"{path}[]", schema.get("items")), (f"{path}.*", schema.get("additionalProperties"))]
        for inner_path, inner in parts:
            if isinstance(inner, dict):
                yield from schema_facts(owner, inner, inner_path, is_request)

    facts = set()
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            facts.add(route)
            for one in operation.get("parameters", ()):
                facts.add(f"{route} {one['in']}.{one['name']}{': required' if one.get('required') else ''}")
            for content in operation.get("requestBody", {}).get("content", {}).values():
                facts.update(schema_facts(route, content["schema"], "body", True))
            for status, response in operation["responses"].items():
                if status != "422":  # FastAPI's own, which changes with its version.
                    for content in response.get("content", {}).values():
                        facts.update(schema_facts(f"{route} {status}", content.get("schema", {}), "$", False))
    return facts


def metrics(cluster):
    facts = set()
    for family in text_string_to_metric_families(cluster.request("GET", "/metrics").text):
        for sample in family.samples:
            facts.add(f"{sample.name}: {family.type}")
            for label, value in sample.labels.items():
                facts.add(
                    f"{sample.name} {label}: {f'value {value}' if label in ('role', 'by') else 'label'}"
                )
    return facts
