"""Estimating an event from the best that is known of it, and deciding whether that is news."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from quakegrid.errors import OutOfReachError, WriteError
from quakegrid.event import Event
from quakegrid.models.ranges import ALERTS
from quakegrid.outputs import words
from quakegrid.outputs.blank_reports import REPORTS
from quakegrid.outputs.maps import PICTURE
from quakegrid.outputs.schema import Summary
from quakegrid.runtime.notes import collecting, note
from quakegrid.watch.clock import Clock
from quakegrid.watch.delivery import messages
from quakegrid.watch.filters import Filters
from quakegrid.watch.housekeeping import drop_folder
from quakegrid.watch.products import OUTDATED_KM, OUTDATED_MAGNITUDES, fits, km_between
from quakegrid.watch.saved_reports import bring_reports, reports_file
from quakegrid.watch.sequences import main_shock_of
from quakegrid.watch.state import WITHDRAWN, Followed, Heard, Message, Product, State, event_of, folder_name

Estimator = Callable[[Event, dict[str, Any], Path | None, Callable[[Summary], bool]], Summary]
"""From an event, more options of its request, a folder to write if any, and a review of the summary.

The review tells whether a picture is wanted. If it raises, nothing is written.
"""

_RANKS_OF_BASES = {"origin": 0, "aftershocks": 0, "rupture": 1, "ShakeMap": 2}
# Another place is news as the worst hit once it has this many times the deaths of the one that people know.
_CLEARLY_WORSE = 1.25
_MOST_ESTIMATES = 10
_NAMES_OF_OPTIONS = {"reports": REPORTS, "aftershocks": "The aftershocks"}
_OF_THE_ORIGIN = ("id", "magnitude", "magnitude_type", "latitude", "longitude", "depth_km", "time")
_KEPT_OF_A_SUMMARY = ("alert", "deaths", "low", "high", "likely_low", "likely_high", "injured")


class _PoorerBasisError(Exception):
    """The last estimate rests on better information than this one, and stands."""


def _usable_products(event: Followed) -> dict[str, Product]:
    return {use: product for use, product in event.products.items() if fits(product, event.origin)}


def basis_of(event: Followed) -> dict[str, Any]:
    """All that an estimate would be made from now."""
    basis: dict[str, Any] = {
        "origin": {key: event.origin[key] for key in _OF_THE_ORIGIN},
        "products": {use: product.version for use, product in _usable_products(event).items()},
    }
    if event.aftershocks and "rupture" not in basis["products"]:
        basis["aftershocks"] = len(event.aftershocks)
    if event.reports:
        basis["reports"] = event.reports
    return basis


def _name_of_basis(files: dict[str, Any], summary: Summary) -> str:
    if "shakemap" in files:
        return "ShakeMap"
    if summary["rupture"]:
        return "rupture"
    return "aftershocks" if summary["aftershocks"] else "origin"


def _has_other_worst_hit(event: Followed, summary: Summary) -> bool:
    if not (event.told_worst_hit and summary["worst_hit"]) or summary["worst_hit"] == event.told_worst_hit:
        return False
    deaths = {place["name"]: place["deaths"] for place in (*summary["deaths_by_province"], *summary.get("zones", ()))}
    return deaths[summary["worst_hit"]] >= _CLEARLY_WORSE * deaths.get(event.told_worst_hit, 0)


def _moved_km(event: Followed) -> float:
    """Since the last estimate."""
    return km_between(event.estimates[-1], event.origin) if event.estimates else 0.0


def _other_ids(event: Followed) -> list[str]:
    return [name for name in event.told_as if name != event.ids[0]]


def _note_told(event: Followed, alert: str) -> None:
    event.told = alert
    event.untold = ""
    event.told_as = {name: replace(heard, alert=alert) for name, heard in event.told_as.items()}
    event.told_as[event.ids[0]] = Heard(alert, event.origin, event.link)


def _may_replace(event: Followed, basis: str, summary: Summary, are_details_known: bool) -> bool:
    """Whether a new estimate may take the place of the last."""
    if not event.estimates or not event.basis:  # It is new, or was withdrawn.
        return True
    last = event.estimates[-1]
    is_lower = ALERTS[summary["alert"]] < ALERTS[last["alert"]]
    if is_lower and event.reports and last.get("reports") and not summary["reports"]:  # Their file is spoilt.
        return False
    if _RANKS_OF_BASES[basis] >= _RANKS_OF_BASES[last["basis"]]:
        return True
    growth = event.origin["magnitude"] - last["magnitude"]
    # A ShakeMap of a larger earthquake, or of one elsewhere, is no longer the better basis.
    if growth <= -OUTDATED_MAGNITUDES or _moved_km(event) >= OUTDATED_KM:
        return True
    if is_lower:
        return False
    return are_details_known or bool(summary["reports"]) or growth >= OUTDATED_MAGNITUDES


@dataclass
class Assessor:
    state: State
    folder: Path
    filters: Filters
    estimator: Estimator
    clock: Clock

    def _is_news(self, event: Followed, summary: Summary) -> bool:
        alert = summary["alert"]
        if event.told and event.must_tell:
            return True
        if event.has_standing_alert:
            return alert != event.told or _moved_km(event) >= OUTDATED_KM or _has_other_worst_hit(event, summary)
        if not event.untold and not event.told and self.state.is_history(event, self.clock.now()):
            return False
        return self.filters.takes_alert(alert) and alert != event.untold

    def _files(self, event: Followed) -> dict[str, Path]:
        """A product whose file is gone is forgotten, so that it is fetched again."""
        for use, product in _usable_products(event).items():
            if not (self.folder / product.file).is_file():
                del event.products[use]
                event.checked = ""
        return {use: self.folder / product.file for use, product in _usable_products(event).items()}

    def _learnt(self, event: Followed, products: dict[str, Path]) -> dict[str, Any]:
        """The options for its aftershocks and reports."""
        learnt: dict[str, Any] = {}
        if event.aftershocks and "rupture" not in products:
            learnt["aftershocks"] = [event_of(origin) for origin in event.aftershocks.values()]
        if event.reports and (path := reports_file(self.folder, event)):
            learnt["reports"] = path
        return learnt

    def _estimate(
        self, event: Followed, files: dict[str, Any], doubts: list[str], are_details_known: bool
    ) -> tuple[Summary, str]:
        """The summary, and the name of its basis."""

        def review(summary: Summary) -> bool:
            event.reports_fault = next((text for text in summary["warnings"] if text.startswith(REPORTS)), "")
            if not _may_replace(event, _name_of_basis(files, summary), summary, are_details_known):
                raise _PoorerBasisError
            return bool(event.told) or self._is_news(event, summary)

        with collecting(apart=True):
            for text in (*event.notes, *doubts):
                note(text)
            try:
                summary = self.estimator(event.event, files, self.folder / folder_name(event.ids[0]), review)
            except WriteError as error:  # A full disk must not hold back an alert.
                summary = self.estimator(event.event, files, None, review)
                event.error = str(error)
        return summary, _name_of_basis(files, summary)

    def _with_learning(
        self, event: Followed, products: dict[str, Path], doubts: list[str], are_details_known: bool
    ) -> tuple[Summary, str]:
        """Whatever is wrong with the reports or the aftershocks, there is still an estimate without them."""
        learnt = self._learnt(event, products)
        while learnt:
            try:
                return self._estimate(event, products | learnt, doubts, are_details_known)
            except (_PoorerBasisError, OutOfReachError):
                raise
            except Exception as error:
                left_out, _ = learnt.popitem()
                doubts = [*doubts, f"{_NAMES_OF_OPTIONS[left_out]} could not be used: {error}"]
        return self._estimate(event, products, doubts, are_details_known)

    def _best_estimate(self, event: Followed, are_details_known: bool) -> tuple[Summary, str]:
        """From both products if they can be used, or else from one, or else from the origin."""
        files = self._files(event)
        doubts = list(event.doubts)
        if not are_details_known:
            doubts.append("The feed's newest details had not come, so there may be a newer ShakeMap or rupture.")
        if main := main_shock_of(event, self.state):
            doubts.append(messages.aftershock_line(main))
        choices = [files] if files else []
        if len(files) > 1:
            choices += [{use: file} for use, file in files.items()]
        for given in choices:
            try:
                return self._with_learning(event, given, doubts, are_details_known)
            except _PoorerBasisError:
                raise
            except Exception as error:  # Whatever is wrong with a product, the origin can still give an alert.
                doubts.append(f"The feed's {' and '.join(given)} could not be used: {error}")
        return self._with_learning(event, {}, doubts, are_details_known)

    def assess(self, event: Followed, are_details_known: bool) -> Message | None:
        """Estimate the event anew, and return the message that this calls for."""
        event.error = ""
        event.is_held = False
        message = None
        try:
            summary, basis = self._best_estimate(event, are_details_known)
            message = self._record(event, summary, basis)
        except _PoorerBasisError:
            event.is_held = True
        except OutOfReachError:
            drop_folder(self.folder, event)
            if event.has_standing_alert:
                message = self.withdraw(event, "now lies too far from the region to harm it")
        event.basis = basis_of(event)
        if not event.is_held:
            event.must_tell = False
        if event.is_held and not are_details_known:  # They may yet show that the better product is withdrawn.
            event.basis["awaits_details"] = True
        return message

    def _take_folder(self, event: Followed) -> None:
        name = folder_name(event.ids[0])
        bring_reports(self.folder, event, name)
        if event.folder != name:
            drop_folder(self.folder, event)
        for other in self.state.events:
            if other.folder == name:  # It had this id before a split.
                other.folder = ""
        event.folder = name

    def _other_news(self, event: Followed, summary: Summary) -> list[str]:
        news = []
        if _has_other_worst_hit(event, summary):
            news.append(messages.worst_hit_line(summary, event.told_worst_hit))
        if main := main_shock_of(event, self.state):
            news.append(messages.aftershock_line(main))
        return news

    def _record(self, event: Followed, summary: Summary, basis: str) -> Message | None:
        if not event.error:
            self._take_folder(event)
        if not (event.told or self.filters.takes_summary(summary)):
            drop_folder(self.folder, event)
            return None
        alert = summary["alert"]
        message = None
        if self._is_news(event, summary):
            moved_km = _moved_km(event) if event.told and _moved_km(event) >= OUTDATED_KM else 0
            news = self._other_news(event, summary)
            title, lines = messages.alert_text(summary, basis, event.told, _other_ids(event), moved_km, news)
            picture = "" if event.error else f"{event.folder}/{PICTURE}"
            message = Message(event.key, title, lines, alert, picture)
            _note_told(event, alert)
            event.told_worst_hit = summary["worst_hit"] or ""
        elif not event.told:
            event.untold = alert

        estimate: dict[str, Any] = {key: value for key, value in summary.items() if key in _KEPT_OF_A_SUMMARY}
        estimate |= {key: event.origin[key] for key in ("magnitude", "longitude", "latitude")}
        estimate |= {"made_at": self.clock.now(), "basis": basis, "place": words.place_of(summary)}
        if summary["reports"]:
            estimate |= {"reports": len(summary["reports"]), "counted": summary.get("counted", 0)}
        event.estimates = [*event.estimates, estimate][-_MOST_ESTIMATES:]
        return message

    def withdraw(self, event: Followed, reason: str = "has been withdrawn by the feed") -> Message:
        last = event.estimates[-1] if event.estimates else event.origin | {"place": event.origin["name"]}
        title, lines = messages.withdrawal_text(
            last["magnitude"], last["place"], event.told, event.ids[0], _other_ids(event), reason
        )
        _note_told(event, WITHDRAWN)
        event.basis = {}  # If it comes back, it is estimated again.
        return Message(event.key, title, lines, WITHDRAWN)


def is_out_of_date(event: Followed, are_details_known: bool) -> bool:
    """Whether something is known of the event that its last estimate did not use."""
    if event.is_withdrawn:
        return False
    if event.must_tell and event.needs_look_up:  # It was split off, and its origin is from before the merge.
        return False
    basis = dict(event.basis)
    awaited_details = basis.pop("awaits_details", False)
    if basis != basis_of(event) or (awaited_details and are_details_known):
        return True
    return bool(event.error) or (event.must_tell and not event.is_held)
