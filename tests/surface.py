"""Everything that users may rely on, as facts. At a release: `python tests/surface.py DIR > tests/releases/X.json`.

DIR is the output of `sparewise demo`. A later version may add facts, and must keep each of these as it is.
"""

import inspect
import json
import sys
from importlib import import_module
from pathlib import Path
from typing import get_args

import duckdb
import polars as pl
import sparewise
import typer
from pydantic import BaseModel
from sparewise.flows.cli import app
from sparewise.schemas.column import NUMERIC
from sparewise.schemas.inputs import INPUTS, PROCESSES
from sparewise.schemas.settings import Settings
from sparewise.tasks.plan.adapters import MODELS

MODEL_PACKAGES = ("lifecycle", "periodic", "erlang", "metric", "remote")


def commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        yield f"command {name}", f"requires {sorted(each.name for each in command.params if each.required)}"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            for flag in [f"argument {arguments.index(each)}"] if each in arguments else each.opts:
                is_flag = getattr(each, "is_flag", False)
                yield f"command {name} {flag}", f"flag {is_flag}, multiple {each.multiple}, default {each.default}"
                for choice in getattr(each.type_descriptor.annotation, "__members__", {}).values():
                    yield f"command {name} {flag} {choice}", "allowed"


def leaves(annotation):
    inner = get_args(annotation)
    return [leaf for each in inner for leaf in leaves(each)] if inner else [annotation]


def settings(section=Settings, path="setting "):
    for name, field in section.model_fields.items():
        within = [each for each in leaves(field.annotation) if isinstance(each, type) and issubclass(each, BaseModel)]
        for choice in leaves(field.annotation):
            if isinstance(choice, str | int):
                yield f"{path}{name} {choice}", "allowed"
        if name != "methods":
            yield from settings(within[0], f"{path}{name}.") if within else [(path + name, f"default {field.default}")]


def methods():
    for model in MODELS:
        yield f"setting methods.{model.name}", f"default {model.methods[0]}"
        yield from ((f"setting methods.{model.name} {method}", "allowed") for method in model.methods)


def inputs():
    for table in (*INPUTS.values(), PROCESSES):
        yield f"input {table.name}", f"requires {[column.name for column in table.columns if column.required]}"
        for column in table.columns:
            kind = "number" if column.kind in NUMERIC else column.kind
            yield f"input {table.name}.{column.name}", f"{kind}, default {column.default}"
            yield from ((f"input {table.name}.{column.name} {choice}", "allowed") for choice in column.choices)


def published(folder):
    with duckdb.connect(folder / "results.duckdb", read_only=True) as db:
        listing = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
        for table, column, kind in db.sql(listing).fetchall():
            in_parquet = pl.read_parquet_schema(folder / f"{table}.parquet")[column]
            yield f"published {table}.{column}", f"{kind}, {in_parquet}"
    yield from ((f"published file {path.name}", "there") for path in folder.iterdir())


def signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    yield f"python {name}", f"requires {[each.name for each in parameters if each.default is each.empty]}"
    for place, each in enumerate(parameters):
        position = "by name" if each.kind is each.KEYWORD_ONLY else f"at {place}"
        yield f"python {name}({each.name})", f"{position}, default {each.default!r}"


def python():
    yield "python SparewiseError", str(issubclass(sparewise.SparewiseError, Exception))
    yield "python Results.run", str(isinstance(sparewise.Results.run, property))
    for name in ("run", "load", "Results"):
        yield from signature(name, getattr(sparewise, name))
    for name in ("summary", "__getitem__"):
        yield from signature(f"Results.{name}", getattr(sparewise.Results, name))
    for model in MODEL_PACKAGES:
        package = import_module(f"sparewise.models.{model}")
        for name in ("networks" if model == "metric" else "alternatives", "solve", "evaluate"):
            yield from signature(f"models.{model}.{name}", getattr(package, name))
    for name, (kind, _) in import_module("sparewise.models.core.arrays").PLAN.fields.items():
        yield f"python plan.{name}", str(kind)
    flow = import_module("sparewise.flows.orchestration").nightly_flow
    yield "python flows.orchestration.nightly_flow name", flow.name
    yield from signature("flows.orchestration.nightly_flow", flow.fn)


def surface(folder):
    return dict(sorted([*commands(), *settings(), *methods(), *inputs(), *published(folder), *python()]))


if __name__ == "__main__":
    print(json.dumps(surface(Path(sys.argv[1]) / "current"), indent=0))
