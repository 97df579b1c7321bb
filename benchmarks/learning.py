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
    counts = {"deaths": random.integers(0, 40, 200), "status": random.choice(["final", "so far"], 200)}
    pd.DataFrame(_places(200, random) | counts).to_csv("reports.csv", index=False)
    times = pd.Timestamp("2015-04-25T06:15Z") + pd.to_timedelta(random.integers(0, 80_000, 2000), "s")
    pd.DataFrame(_places(2000, random) | {"mag": 4.2, "time": times}).to_csv("aftershocks.csv", index=False)
    plain = quakegrid(GORKHA, repeats=5).seconds
    for words, name in (("200 reports", "reports"), ("2,000 aftershocks", "aftershocks")):
        seconds = quakegrid(GORKHA, f"--{name}", f"{name}.csv", repeats=5).seconds
        yield f"Time of the README's command with {words}", f"×{seconds / plain:.2f} ({seconds - plain:.2f} s more)"
