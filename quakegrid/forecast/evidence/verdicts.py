"""How far each report is believed, and the warning for one that is not believed in full."""

from dataclasses import dataclass

import numpy as np

from quakegrid.forecast.draws import Prior
from quakegrid.forecast.evidence.ground import Ground
from quakegrid.forecast.evidence.inference import Observations, surprises
from quakegrid.forecast.evidence.observations import Claim, observations_of
from quakegrid.forecast.parts import PEOPLE
from quakegrid.inputs.reports import COUNTS
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import record_deaths
from quakegrid.runtime.notes import note

USED = "used"
OWN_PLACE_ONLY = "own place only"
NOT_USED = "not used"
# The record is not a law, and the map's people are modelled.
_BEYOND_THE_RECORD = 2.0
# The work grows with the cube of this number. Further counts still hold in their own places.
_MOST_OBSERVATIONS = 400


@dataclass(frozen=True)
class Verdicts:
    """``kept`` are the claims that hold in their own places. ``spread`` are those that also inform the others."""

    kept: list[Claim]
    spread: list[Claim]
    seen: Observations
    """Of ``spread``."""
    use: list[str]
    """For each reported place."""


def _said(claim: Claim) -> str:
    if claim.measure in COUNTS:
        return f"{claim.value:,.0f} {claim.measure}"
    return f"{claim.value:.0%} collapsed" if claim.measure == "collapsed" else f"intensity {claim.value:g}"


def _is_possible(claim: Claim, ground: Ground, people: float) -> bool:
    row = ground.reported[claim.place].row_of(claim.measure)
    most = min(_BEYOND_THE_RECORD * record_deaths(np.array(people)), people) if claim.measure == DEATHS.name else people
    if not people:
        note(f"{row} was not used: the map has nobody there. Check the place.")
    elif claim.measure in COUNTS and claim.value > most:
        note(f"{row} was not used: {_said(claim)} is too many for its {people:,.0f} people. Check the number.")
    else:
        return True
    return False


def possible_claims(claims: list[Claim], ground: Ground) -> list[Claim]:
    """A count of zero so far says nothing, and is left out too."""
    people = ground.cover @ ground.parts.amounts[PEOPLE]
    telling = [claim for claim in claims if claim.value or not claim.is_floor]
    return [claim for claim in telling if _is_possible(claim, ground, people[claim.place])]


def verdicts_of(kept: list[Claim], ground: Ground, prior: Prior) -> Verdicts:
    deaths = ground.cover @ ground.parts.amounts[DEATHS.name]

    def size(claim: Claim) -> float:
        return max(deaths[claim.place], claim.value if claim.measure == DEATHS.name else 0)

    telling = sorted(kept, key=size, reverse=True)[:_MOST_OBSERVATIONS]
    seen = observations_of(telling, ground.cover, prior.patches)
    surprise = surprises(prior, seen)

    use = [NOT_USED] * len(ground.reported)
    for claim in kept:
        use[claim.place] = USED
    for claim, deviations in zip(telling, surprise, strict=True):
        if deviations:
            use[claim.place] = OWN_PLACE_ONLY if claim.measure in COUNTS else NOT_USED
            effect = "It counts for that place alone" if claim.measure in COUNTS else "It was not used"
            note(
                f"{ground.reported[claim.place].row_of(claim.measure)}: {_said(claim)} is far "
                f"{'more' if deviations > 0 else 'less'} than the forecast can explain. {effect}. Check it."
            )
    fitting = np.flatnonzero(surprise == 0)
    return Verdicts(kept, [telling[k] for k in fitting], seen.take(fitting), use)
