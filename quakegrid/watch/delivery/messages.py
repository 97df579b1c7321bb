"""What messages say. Each is a title and lines, gravest first, so that a short service gets what matters most."""

import re
from collections.abc import Sequence

from quakegrid.models.ranges import ALERTS
from quakegrid.outputs import words
from quakegrid.outputs.schema import Summary
from quakegrid.watch.state import WITHDRAWN, Followed

Text = tuple[str, list[str]]

_TOWNS = 3
_LONGEST_PLACE = 80
# What a chat program would take for markup, a mention or a link.
_MARKUP = re.compile(r"[<>@*`\[\]|~\\]|://")


def _plain_id(event_id: str) -> str:
    """Underscores stay, so that the id can be searched for."""
    return " ".join(_MARKUP.sub(" ", words.printable(event_id)).split())


def _plain_place(place: str) -> str:
    return _plain_id(place.replace("_", " "))[:_LONGEST_PLACE]


def _change(alert: str, told: str) -> str:
    if told == WITHDRAWN:
        return "Listed again."
    if told in ("", alert):
        return ""
    return f"{'Raised' if ALERTS[alert] > ALERTS[told] else 'Lowered'} from {told}."


def _also(other_ids: Sequence[str]) -> list[str]:
    return [f"It is the same earthquake as {', '.join(map(_plain_id, other_ids))}."] if other_ids else []


def worst_hit_line(summary: Summary, told: str) -> str:
    return f"Worst hit is now {_plain_place(summary['worst_hit'] or '')}, not {_plain_place(told)}."


def aftershock_line(main: Followed) -> str:
    named = f"M{main.origin['magnitude']:.1f} {_plain_id(main.ids[0])}"
    return f"Aftershock of {named}: this toll assumes standing, occupied buildings."


def _basis_line(summary: Summary, basis: str) -> str:
    parts = [f"the {basis}"]
    if basis == "aftershocks":
        parts = ["the origin", words.plural(len(summary["aftershocks"]), "aftershock")]
    if summary["reports"]:
        parts.append(words.plural(len(summary["reports"]), "report"))
    heard = words.heard_words(summary) if summary["reports"] else ""
    ending = f"; {heard}" if heard else ", not a count"
    return f"An estimate from {' and '.join(parts)}{ending}."


def alert_text(
    summary: Summary,
    basis: str,
    told: str,
    other_ids: Sequence[str] = (),
    moved_km: float = 0,
    news: Sequence[str] = (),
) -> Text:
    """``told`` is the alert that was sent before, if any, and ``other_ids`` are any others that it was sent under."""
    event = summary["event"]
    place = _plain_place(words.place_of(summary))
    title = f"{summary['alert'].upper()} alert: M{event['magnitude']:.1f}, {place}".rstrip(", ")

    lines = [f"{words.headline(summary)}.", _change(summary["alert"], told)]
    if moved_km:
        lines.append(f"Moved {words.rounded(moved_km)} km.")
    lines += [f"Event {_plain_id(event['id'] or '')}.", *_also(other_ids), *news]
    if summary["high"] >= 1 and not words.is_settled(summary):
        lines.append(f"Possibly {words.shown(summary, 'high')} dead.")
    towns = [town for town in summary["towns"][:_TOWNS] if town["deaths"] >= 0.5]
    if towns:
        listed = ", ".join(f"{town['name']} {words.shown(town, 'deaths')}" for town in towns)
        lines.append(f"Worst towns: {listed}.")
    lines.append(words.alert_sentence(summary))
    lines += [words.need_sentence(need) for need in words.needs_of(summary) if need.name in ("injured", "homeless")]
    # A degree sign is not in the alphabet of an SMS, and would halve what one holds.
    lines.append(f"{words.event_line(event).replace('°', '')}.")
    lines.append(_basis_line(summary, basis))
    return title, [line for line in lines if line]


def withdrawal_text(
    magnitude: float, place: str, told: str, event_id: str, other_ids: Sequence[str], reason: str
) -> Text:
    title = f"WITHDRAWN: M{magnitude:.1f}, {_plain_place(place)}".rstrip(", ")
    return title, [f"The {told} alert no longer stands.", f"Event {_plain_id(event_id)} {reason}.", *_also(other_ids)]


def failure_text(recipient: str, missed_title: str) -> Text:
    lines = [f"{recipient} does not take its messages.", f"It missed: {missed_title}.", "Tell them another way."]
    return "An address of quakegrid is failing", lines


def trial_text(summary: Summary) -> Text:
    """One line that is longer than an alert, so that it fills whatever room a service has."""
    title, lines = alert_text(summary, "origin", "yellow")
    opening = "This is a test. There has been no earthquake. A real alert is about as long as this made-up one:"
    return "TEST from quakegrid", [" ".join([opening, f"{title}.", *lines, "End of the test."])]
