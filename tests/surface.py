"""What a program can rely on, as plain data. Run it on a release to record that release: python surface.py"""

import dataclasses
import inspect
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import typer.main

import quakegrid as qg
from quakegrid.cli import app


def parameters(function):
    def default(parameter):
        plain = isinstance(parameter.default, str | float | int | tuple | None)
        return "required" if parameter.default is parameter.empty else repr(parameter.default) if plain else "object"

    return [[p.name, p.kind.name, default(p)] for p in inspect.signature(function).parameters.values()]


def signatures():
    found = {}
    for name in qg.__all__:
        thing = getattr(qg, name)
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            found[name] = parameters(thing)
        for key, method in vars(thing).items() if inspect.isclass(thing) else ():
            if inspect.isfunction(method) and not key.startswith("_"):
                found[f"{name}.{key}"] = parameters(method)
    return found


def commands(command=None, line="quakegrid"):
    command = command or typer.main.get_command(app)
    found = {line: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))}
    for name, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{line} {name}")
    return found


def keys(value, path=""):
    if isinstance(value, list):
        return keys(value[0], path) if value else []
    items = value.items() if isinstance(value, dict) and path not in ("deaths_by_building_type.",) else ()
    return [found for key, item in items for found in (path + key, *keys(item, f"{path}{key}."))]


def outputs():
    event = qg.read_event(magnitude=7.8, latitude=28.23, longitude=84.73, time="2015-04-25T06:11Z")
    square = {"type": "Polygon", "coordinates": [[[84, 27], [86, 27], [86, 29], [84, 29], [84, 27]]]}
    with tempfile.TemporaryDirectory() as name:
        folder, result = Path(name), qg.estimate(event, by_type=True)
        (folder / "z.json").write_text(json.dumps({"type": "Feature", "geometry": square, "properties": {"name": "z"}}))
        summary = result.save(folder / "out", zones=folder / "z.json", netcdf=True)
        totals = qg.write_sweep([event], folder / "sweep.csv")
        with closing(sqlite3.connect(folder / "out/features.gpkg")) as database:
            query = "SELECT c.table_name || '.' || p.name FROM gpkg_contents c, pragma_table_info(c.table_name) p"
            fields = [row[0] for row in database.execute(query)]
        origin = {"magnitude": [7.8], "latitude": [28.23], "longitude": [84.73], "deaths": [9000]}
        return {
            "files": sorted(path.name for path in (folder / "out").iterdir()),
            "variables": list(result.data_vars),
            "summary": keys(summary),
            "geopackage": fields,
            "zones.csv": (folder / "out/zones.csv").read_text().splitlines()[0].split(","),
            "sweep.csv": (folder / "sweep.csv").read_text().splitlines()[0].split(","),
            "write_sweep": keys(totals),
            "write_zonation": keys(qg.write_zonation(6, folder / "z.tif", country="LU")),
            "validate_catalog": keys(qg.validate_catalog(origin)),
            "list_models": keys(qg.list_models()),
            "models": [model["name"] for kind in ("models", "intensity_models") for model in qg.list_models()[kind]],
        }


if __name__ == "__main__":
    parts = {"names": {"all": qg.__all__}, "signatures": signatures(), "commands": commands(), "outputs": outputs()}
    blocks = (
        f' "{part}": {{\n' + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in table.items()) + "\n }"
        for part, table in parts.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
