"""quakegrid against USGS PAGER and OpenQuake, each installed in an environment of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import reference
from measure import best, process, quakegrid

import quakegrid as qg
from quakegrid.models.model import BUILDING_TYPES

HERE = Path(__file__).resolve().parent
PEERS = Path(os.environ.get("QUAKEGRID_PEERS", HERE / ".peers"))
MIX = {"adobe": 0.3, "brick": 0.5, "rc_poor_infill": 0.2}


def _environment(name, install):
    python = PEERS / name / "bin/python"
    if not (ready := PEERS / name / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", PEERS / name], check=True)
        install(python, lambda *wanted: subprocess.run([python, "-m", "pip", "install", "-q", *wanted], check=True))
        ready.touch()
    return python


def _install_openquake(python, pip):
    pip("--no-deps", "openquake.engine==3.26.*")
    listing = "import importlib.metadata as m; print(*m.requires('openquake.engine'), sep='\\n')"
    needs = subprocess.check_output([python, "-c", listing], text=True).splitlines()
    pip(*(need for need in needs if not need.startswith("gdal")), "pandas<3")  # A scenario does not use GDAL.


def _write(path, values, west, north):
    transform = rasterio.transform.from_origin(west, north, 1 / 120, 1 / 120)
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, "EPSG:4326", transform, values.dtype) as file:
        file.write(values, 1)


def pager(data):
    python = _environment("pager", lambda python, pip: pip("esi-utils-pager==1.1.19"))
    shakemap = data / "events/shakemap35_lomaprieta_grid.xml"
    # Whole people, because PAGER rounds each cell.
    people = qg.build_region(qg.Layers(cell="30s"), bounds=(-126, 34, -119, 40)).population.values.round()
    _write("people.tif", people, -126, 40)
    _write("countries.tif", np.full(people.shape, 840, "i4"), -126, 40)

    theirs = process(python, HERE / "pager_job.py", shakemap, 1, repeats=2)
    warm = json.loads(process(python, HERE / "pager_job.py", shakemap, 3).out.splitlines()[-1])
    ours = quakegrid(
        "estimate --model pager --population people.tif --population-unit count -o loma", shakemap, repeats=3
    )
    layers = qg.Layers(population="people.tif", population_unit="count")
    ours_warm, summary = (
        best(lambda: qg.estimate(shakemap, layers=layers, model="pager").deaths),
        json.loads(ours.out),
    )
    levels = zip(list(summary["people_by_intensity"].values())[4:], warm["people"][4:], strict=False)
    gap = max(abs(mine / others - 1) for mine, others in levels if others)
    yield (
        "Loma Prieta against PAGER, whole process",
        f"×{theirs.seconds / ours.seconds:.1f} ({ours.seconds:.2f} s)",
    )
    yield ("The same in a warm process", f"×{warm['seconds'] / ours_warm:.0f} ({1000 * ours_warm:.0f} ms)")
    yield (
        "Its people at each level from V",
        f"within {gap:.2%}; deaths {summary['deaths']:.1f} against {warm['deaths']:.1f}",
    )


def _openquake_job(people, west, north):
    nrml = '<?xml version="1.0" encoding="UTF-8"?><nrml xmlns="http://openquake.org/xmlns/nrml/0.5">{}</nrml>'
    lon, lat = np.meshgrid(west + (np.arange(240) + 0.5) / 120, north - (np.arange(240) + 0.5) / 120)
    assets = pd.concat(
        pd.DataFrame(
            {"lon": lon.ravel(), "lat": lat.ravel(), "number": 1, "taxonomy": kind, "night": share * people.ravel()}
        )
        for kind, share in MIX.items()
    )
    assets.assign(id=[f"a{k}" for k in range(len(assets))]).to_csv("assets.csv", index=False)
    Path("exposure.xml").write_text(nrml.format(
        '<exposureModel id="e" category="population" taxonomySource="quakegrid"><description>e</description>'
        "<conversions><costTypes/></conversions><occupancyPeriods>night</occupancyPeriods><assets>assets.csv</assets></exposureModel>"
    ))  # fmt: skip
    levels, functions = np.arange(4, 10, 0.02), ""
    for kind in MIX:
        rates = reference.rate(levels, (other == kind for other in BUILDING_TYPES))
        columns = [" ".join(f"{value:.6g}" for value in values) for values in (levels, rates, 0 * levels)]
        functions += f'<vulnerabilityFunction id="{kind}" dist="LN"><imls imt="MMI">{columns[0]}</imls>'
        functions += "<meanLRs>{}</meanLRs><covLRs>{}</covLRs></vulnerabilityFunction>".format(*columns[1:])
    Path("rates.xml").write_text(
        nrml.format(
            f'<vulnerabilityModel id="v" assetCategory="population" lossCategory="occupants">'
            f"<description>v</description>{functions}</vulnerabilityModel>"
        )
    )
    Path("job.ini").write_text(
        "[general]\ndescription = M7\ncalculation_mode = scenario_risk\nexposure_file = exposure.xml\n"
        "occupants_vulnerability_file = rates.xml\ntime_event = night\ngsim = AllenEtAl2012Rhypo\n"
        "rupture_dict = {'lon': 30.0, 'lat': 38.0, 'dep': 10.0, 'mag': 7.0, 'rake': 0, 'strike': 0, 'dip': 90}\n"
        "rupture_mesh_spacing = 2\nreference_vs30_value = 760\ntruncation_level = 0\nmaximum_distance = 300\n"
        "number_of_ground_motion_fields = 1\nminimum_asset_loss = 0\n"
    )


def openquake(data):
    python = _environment("openquake", _install_openquake)
    people = np.random.default_rng(0).gamma(1, 100, (240, 240)).astype("f4")
    _write("square.tif", people, 29, 39)
    _openquake_job(people, 29, 39)
    Path("oqdata").mkdir(exist_ok=True)
    # CI=1 stops its online version check.
    options = {
        "env": os.environ
        | {"OQ_DISTRIBUTE": "no", "CI": "1", "HOME": str(Path.cwd()), "OQ_DATADIR": str(Path("oqdata").resolve())}
    }
    process(python.with_name("oq"), "engine", "--upgrade-db", "--yes", **options)
    theirs = process(python.with_name("oq"), "run", "job.ini", repeats=2, **options)
    total = "from openquake.commonlib.datastore import read; print(read(-1).read_df('risk_by_event').loss.sum())"
    toll = float(process(python, "-c", total, **options).out)
    mix = ",".join(f"{kind}={share}" for kind, share in MIX.items())
    ours = quakegrid(
        f"estimate --mag 7 --lat 38 --lon 30 --model shiono1991 --population square.tif "
        f"--population-unit count --buildings {mix} -o square",
        repeats=3,
    )
    gap = json.loads(ours.out)["deaths"] / toll - 1
    yield (
        "M7 on 240 × 240 cells against OpenQuake, whole process",
        f"×{theirs.seconds / ours.seconds:.1f} ({ours.seconds:.2f} s); toll {toll:.1f}, ours differs by {abs(gap):.2%}",
    )
