"""What reports and aftershocks add to the time of the README's command."""

import numpy as np
import pandas as pd
from measure import quakegrid

GORKHA = "estimate --mag 7.8 --lat 28.23 --lon 84.73 --depth 8 --time 2015-04-25T06:11Z -o gorkha"


def _places(count, random):
    along = random.random(count)
    return {"latitude": 28.2 - 0.5 * along + random.normal(0, 0.15, count), "longitude": 84.7 + 1.4 * along}


def learning(data):
    random = np.random.default_rng(0)
    for rows in (200, 10_000):
        counts = {"deaths": random.integers(0, 40, rows), "status": random.choice(["final", "so far"], rows)}
        pd.DataFrame(_places(rows, random) | counts).to_csv(f"{rows}.csv", index=False)
    times = pd.Timestamp("2015-04-25T06:15Z") + pd.to_timedelta(random.integers(0, 80_000, 2000), "s")
    pd.DataFrame(_places(2000, random) | {"mag": 4.2, "time": times}).to_csv("aftershocks.csv", index=False)
    alone = quakegrid(GORKHA, repeats=5).seconds
    inputs = {
        "200 reports": "--reports 200.csv",
        "10,000 reports": "--reports 10000.csv",
        "2,000 aftershocks": "--aftershocks aftershocks.csv",
    }
    for words, option in inputs.items():
        seconds = quakegrid(f"{GORKHA} {option}", repeats=5).seconds
        yield f"Time of the README's command with {words}", f"×{seconds / alone:.2f} ({seconds - alone:.2f} s more)"
