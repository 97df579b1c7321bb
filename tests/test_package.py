"""The command line and the package as users meet them."""

import ast
import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
import surface
from helpers import FIXTURES, GORKHA, total
from pytest import approx
from scipy.special import expit
from scipy.stats import logistic

import quakegrid as qg

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--mag 78 --lat 28 --lon 84", "Magnitude 78 is impossible"),
        ("--mag nan --lat 28 --lon 84", "Magnitude nan"),
        ("--mag 7 --lat 142 --lon 38", "swapped"),
        ("--mag 7 --lat 28 --lon 484", "Longitude 484"),
        ("--mag 7 --lat 28 --lon 84 --depth 8200", "not metres"),
        ("--mag 7 --lat 28 --lon 84 --depth -5", "above the ground"),
        ("--mag 7 --lat 28", "--lon"),
        ("--mag big --lat 28 --lon 84", "--mag"),
        ("--mag 7 --lat 28 --lon 84 --time soon", "--time"),
        ("--mag 7 --lat 28 --lon 84 --axis-ratio 2", "--strike"),
        ("--mag 7 --lat 28 --lon 84 --model shiono", "did you mean 'shiono1991'"),
        ("--mag 7 --lat 28 --lon 84 --population none.tif", "does not exist"),
        ("--mag 7 --lat 28 --lon 84 --region none.zarr", "does not exist"),
        ("--mag 7 --lat 28 --lon 84 --cell 5", "--cell"),
        ("--mag 7 --lat 28 --lon 84 --crs nowhere", "not a known CRS"),
        ("none.csv", "does not exist"),
    ],
)
def test_bad_input_gets_one_sentence(cli, options, expected):
    message = cli.refusal(f"estimate {options} -o out")
    assert expected in message
    assert message.count("\n") == 1
    assert not Path("out/summary.json").exists()


def test_the_terminal_summary(cli):
    outcome = cli(f"estimate {GORKHA} -o out --name", "[red]x\x1b[2J")
    assert all(
        word in outcome.out
        for word in ("RED ALERT", "Kathmandu", "Gandaki", "adobe", "VIII", "reconnoitre", "[red]x[2J")
    )
    assert "modelled" in outcome.err


def test_help_loads_nothing_heavy():
    script = "import sys; from quakegrid.cli import run; run(['estimate', '--help']); "
    script += "print({'numba', 'xarray', 'rasterio', 'pyproj', 'numpy'} & set(sys.modules))"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "Magnitude" in printed
    assert printed.endswith("set()\n")


def test_a_small_estimate_does_not_start_numba(tmp_path):
    arguments = ["estimate", *GORKHA.split(), "-o", str(tmp_path)]
    script = f"import sys; from quakegrid.cli import run; print(run({arguments}), 'numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("0 False\n")


def test_it_runs_where_numba_cannot_cache(tmp_path):
    # A file where each cache folder should be stops even root.
    copy = shutil.copytree(
        Path(qg.__file__).parent, tmp_path / "quakegrid", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [path.parent for path in copy.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    command = [sys.executable, "-m", "quakegrid", "sweep", "c.csv", "--json", "--overwrite", "-o", "out.csv"]
    (tmp_path / "c.csv").write_text("mag,lat,lon\n7.8,28.2,84.7\n")
    run = subprocess.run(command, cwd=tmp_path, env=os.environ | blocked, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("Compiling") == 1

    # Kernels loaded from the cache must round as fresh ones do, or a cluster's workers would disagree.
    shutil.rmtree(copy)
    *_, cached = (subprocess.check_output(command, cwd=tmp_path) for _ in range(2))
    assert json.loads(cached)["deaths"] == json.loads(run.stdout)["deaths"]


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text()
    for name in set(qg.__all__) - {"__version__"}:
        assert re.search(rf"\b{name}\b", manual), name


# Each place may import only those after it.
LAYERS = [
    "cli",
    "api",
    "watch",
    "outputs",
    "calibration",
    "forecast",
    "fitting",
    "engine",
    "region",
    "world",
    "inputs",
    "models",
    "runtime",
    "desktop",
]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom | ast.Import):
            yield from (".".join(filter(None, [getattr(node, "module", ""), name.name])) for name in node.names)


def test_imports_point_one_way():
    package = ROOT / "quakegrid"
    assert {path.parent.name for path in package.glob("*/__init__.py")} == set(LAYERS)
    for path in set(package.rglob("*.py")) - {package / "__init__.py", package / "__main__.py"}:
        own = path.relative_to(package).parts[0]
        allowed = LAYERS[LAYERS.index(own) :] if own in LAYERS else []  # The shared nouns import only one another.
        used = {name.split(".")[1] for name in imported_by(path) if name.startswith("quakegrid.")}
        assert used & set(LAYERS) <= set(allowed), path


def test_the_architecture_page_lists_the_layers_in_order():
    assert re.findall(r"^\| `(\w+)/`", (ROOT / "docs/architecture.md").read_text(), re.M) == LAYERS


def test_what_version_1_stored_still_opens(tmp_path):
    """These files are never rewritten. The numbers are those that went into them."""
    stored = FIXTURES / "stored-v1"
    region = qg.open_region(stored / "region.zarr")
    assert (total(region.population), float(region.site_increment.max()), region.attrs["population_year"]) == (
        1600,
        0.5,
        2020,
    )
    event = qg.read_event(magnitude=7, latitude=28, longitude=85, time="2020-01-01")
    shaking = region.population * 0 + 8
    result = qg.estimate(
        event, region=stored / "region.zarr", model=stored / "line.toml", shakemap=shaking, shakemap_scale="msk"
    )
    assert total(result.deaths) == approx(1600 * 0.01, rel=1e-4)
    assert list(qg.estimate(event, region=stored / "region.zarr").summary()["deaths_by_building_type"]) == ["adobe"]
    assert qg.sweep(stored / "sweep.csv").id.values.tolist() == ["a1", "a2", "a3", "a4"]


def test_what_version_2_stored_still_opens():
    """The rates are Shiono's for adobe with a scatter, and the other numbers those that went into the file."""
    stored, people = FIXTURES / "stored-v2/model.toml", FIXTURES / "stored-v1/region.zarr"
    event = qg.read_event(magnitude=6, latitude=28, longitude=85, time="2020-01-01")
    shaking = qg.open_region(people).population * 0 + 9
    summary = qg.estimate(event, region=people, model=stored, shakemap=shaking).summary()
    z = np.linspace(-12, 12, 4001)
    rates = oracle.death_rate(oracle.msk(9 - 1 + z), {"adobe": 1})
    deaths = 1600 * np.exp(0.5) * np.average(rates, weights=logistic.pdf(z, scale=0.8 * 3**0.5 / np.pi))
    assert summary["deaths"] == approx(deaths, rel=0.005)
    assert summary["injured"] == approx(2 * deaths + 1600 * 0.2 * expit(-3 + 9 - 7), rel=0.005)
    assert summary["likely_high"] == approx(deaths * 10 ** (0.6745 * 0.4), abs=2)


def stored_tolls(folder):
    return [(folder, row) for row in csv.DictReader((FIXTURES / folder / "tolls.csv").read_text().splitlines())]


@pytest.mark.parametrize(
    ("folder", "row"), [row for version in (2, 3, 4) for row in stored_tolls(f"stored-v{version}")]
)
def test_a_stored_calibrated_model_keeps_its_tolls(folder, row):
    origin = {key: float(row[key]) for key in ("magnitude", "latitude", "longitude", "depth_km")}
    options = {"region": FIXTURES / "released-v1/haiti.zarr", "model": FIXTURES / folder / "global.toml"}
    summary = qg.estimate(**origin, time=row["time"], **options).summary()
    assert (summary["deaths"], summary["injured"]) == approx((float(row["deaths"]), float(row["injured"])), rel=5e-3)


def test_a_newer_region_is_refused(tmp_path):
    store = shutil.copytree(FIXTURES / "stored-v1/region.zarr", tmp_path / "r.zarr")
    (store / "zarr.json").write_text(
        (store / "zarr.json").read_text().replace('"format_version": 1', '"format_version": 2')
    )
    with pytest.raises(qg.InputError, match="upgrade"):
        qg.open_region(store)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda path: path.name
)
def test_the_examples_run(cli, page):
    """Blocks marked sh, python and toml run in order. Those marked console need files, servers or hours."""
    shutil.copytree(FIXTURES, "fixtures")
    text, names = page.read_text(encoding="utf-8"), {}
    for kind, block in re.findall(r"```(sh|python|toml)\n(.*?)```", text, re.S):
        if kind == "python":
            exec(block, names)
        elif kind == "toml":
            Path(block.split()[1]).write_text(block)  # Its first line is a comment with its name.
        for line in re.findall(r"(?:^|&& )quakegrid (.*)", block.replace("\\\n", " "), re.M) if kind == "sh" else ():
            outcome = cli("", *shlex.split(line, comments=True))
            assert outcome.status == 0, (line, outcome.err)
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("command", surface.commands())
def test_help_shows_no_type_after_a_switch(cli, command):
    printed = cli(command.removeprefix("quakegrid"), "--help").out
    assert "--help" in printed
    assert "bool" not in printed.lower()


def test_the_command_runs_without_xarray(tmp_path):
    script = f"import sys; from quakegrid.cli import run; run('estimate {GORKHA} -o out --json'.split()); "
    script += "print({'xarray', 'pandas', 'matplotlib', 'pyogrio', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=tmp_path).endswith("}\nset()\n")
