"""QuakeML 1.2 and SeisComP's XML: the origin, magnitude and mechanism that each event stands by."""

import math
import re
from statistics import NormalDist
from xml.etree.ElementTree import Element

from quakegrid import earth
from quakegrid.inputs.events.magnitudes import preference
from quakegrid.inputs.events.mechanisms import strike_fields

_STATUS_RANKS = {"final": 3, "reviewed": 2, "confirmed": 1}
_NOTHING = Element("nothing")


def short_id(public: str) -> str:
    """What an agency calls the event, from a resource id such as ``smi:ISC/evid=600000001``."""
    if queried := re.search(r"(?:event_?id|evid)=([^&;]+)", public, re.I):
        return queried[1]
    return re.sub(r"\.(quakeml|xml)$", "", re.split(r"[/#=]", public.rstrip("/"))[-1]).rpartition(":")[2]


def _text(element: Element, *paths: str) -> str:
    return next((text for path in paths if (text := (element.findtext(path) or "").strip())), "")


def _number(element: Element, *paths: str) -> float:
    try:
        value = float(_text(element, *paths))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _id(element: Element) -> str:
    return element.get("publicID", "").strip()


def _is_rejected(element: Element) -> bool:
    return _text(element, "evaluationStatus").lower() == "rejected"


def _standing(element: Element) -> tuple[int, bool, str]:
    """Reviewed before unreviewed, and then the newest."""
    status, mode = (_text(element, tag).lower() for tag in ("evaluationStatus", "evaluationMode"))
    return _STATUS_RANKS.get(status, 0), mode != "automatic", _text(element, "creationInfo/creationTime")


def _deviation(quantity: Element) -> float:
    """An uncertainty is one standard deviation, unless it states its confidence."""
    error = _number(quantity, "uncertainty")
    if math.isnan(error):
        error = (abs(_number(quantity, "lowerUncertainty")) + abs(_number(quantity, "upperUncertainty"))) / 2
    confidence = _number(quantity, "confidenceLevel") / 100
    return error / NormalDist().inv_cdf((1 + confidence) / 2) if 0.5 <= confidence < 1 else error


class _Event:
    """SeisComP lists origins beside events, and has km where QuakeML has metres or degrees."""

    def __init__(self, element: Element, by_id: dict[str, Element], in_km: bool) -> None:
        self.element = element
        self.by_id = by_id
        self.in_km = in_km
        self.remarks = list[str]()
        self.how: dict[str, str] = {}

    def _listed(self, tag: str, *owners: Element) -> tuple[list[Element], Element | None]:
        """All of a kind, and the one that the event prefers."""
        wanted = _text(self.element, f"preferred{tag[0].upper()}{tag[1:]}ID")
        own = [child for owner in (self.element, *owners) for child in owner.findall(tag)]
        references = [wanted, *((e.text or "").strip() for e in self.element.findall(f"{tag}Reference"))]
        own += [e for name in references if (e := self.by_id.get(name)) is not None and e.tag == tag and e not in own]
        preferred = next((e for e in own if wanted and _id(e) == wanted), None)
        if wanted and preferred is None and own:
            self.remarks.append(f"The preferred {tag} is not in the file, so another was used.")
        return own, preferred

    def _chosen(self, tag: str, listed: list[Element], preferred: Element | None, ranked: list[Element]) -> Element:
        if preferred is not None and not _is_rejected(preferred):
            self.how[tag] = "preferred"
            return preferred
        self.how[tag] = "only" if len(listed) == 1 else "best"
        if preferred is not None and ranked:
            self.remarks.append(f"The preferred {tag} is rejected, so another was used.")
        return ranked[0] if ranked else _NOTHING

    def origin(self) -> tuple[Element, list[Element]]:
        listed, preferred = self._listed("origin")
        of_magnitude = _text(self.by_id.get(_text(self.element, "preferredMagnitudeID"), _NOTHING), "originID")
        usable = [e for e in listed if not _is_rejected(e) and _text(e, "latitude/value")]
        if preferred is not None:  # To reject the preferred origin is to reject the automatic ones before it.
            usable = [e for e in usable if _text(e, "evaluationMode") != "automatic"]
        usable.sort(
            key=lambda e: (_id(e) == of_magnitude != "", _text(e, "type") != "centroid", _standing(e)), reverse=True
        )
        return self._chosen("origin", listed, preferred, usable), listed

    def magnitude(self, origin: Element, origins: list[Element]) -> tuple[Element, list[Element]]:
        listed, preferred = self._listed("magnitude", origin)
        rejected = {_id(e) for e in origins if _is_rejected(e)} - {""}
        # A moment magnitude belongs to its tensor's centroid.
        own = {"", _id(origin), *((e.text or "").strip() for e in self.element.iter("derivedOriginID"))}

        def rank(e: Element) -> tuple[object, ...]:
            of_origin = _text(e, "originID")
            return of_origin not in rejected, of_origin in own, -preference(_text(e, "type")), _standing(e)

        usable = [e for e in listed if not _is_rejected(e) and _text(e, "mag/value", "magnitude/value")]
        return self._chosen("magnitude", listed, preferred, sorted(usable, key=rank, reverse=True)), listed

    def strike(self) -> dict[str, str]:
        listed, preferred = self._listed("focalMechanism")
        usable = sorted((e for e in listed if not _is_rejected(e)), key=_standing, reverse=True)
        planes = next(self._chosen("focalMechanism", listed, preferred, usable).iter("nodalPlanes"), _NOTHING)
        plane = planes.get("preferredPlane") or _text(planes, "preferredPlane")
        if plane in ("1", "2") and (chosen := _text(planes, f"nodalPlane{plane}/strike/value")):
            return {"strike": chosen, "strike_remark": "The file's preferred nodal plane was taken as the fault."}
        first = [planes.findtext(f"nodalPlane1/{angle}/value") for angle in ("strike", "dip", "rake")]
        return strike_fields(first, planes.findtext("nodalPlane2/strike/value"))

    def location_error_km(self, origin: Element) -> float:
        """Along each axis."""
        doubt = next((e for tag in ("originUncertainty", "uncertainty") for e in origin.findall(tag)), _NOTHING)
        axes = [_number(doubt, f"{end}HorizontalUncertainty") for end in ("max", "min")]
        sizes = _number(doubt, "horizontalUncertainty"), math.hypot(*axes) / math.sqrt(2), axes[0]
        if size := next((size for size in sizes if size > 0), 0):
            confidence = _number(doubt, "confidenceLevel") / 100
            deviations = math.sqrt(-2 * math.log(1 - confidence)) if 0.7 <= confidence < 1 else 1
            return size / deviations / (1 if self.in_km else 1000)
        north, east = (_deviation(next(iter(origin.findall(axis)), _NOTHING)) for axis in ("latitude", "longitude"))
        if self.in_km:
            return math.hypot(north, east) / math.sqrt(2)
        east *= math.cos(math.radians(_number(origin, "latitude/value")))
        return math.hypot(north, east) / math.sqrt(2) * earth.KM_PER_DEGREE

    def record(self) -> dict[str, str]:
        origin, origins = self.origin()
        magnitude, magnitudes = self.magnitude(origin, origins)
        size = next((e for tag in ("mag", "magnitude") for e in magnitude.findall(tag)), _NOTHING)
        public = _id(self.element)
        strike = self.strike()
        depth = _number(origin, "depth/value")
        if not self.in_km and 0 < depth < 100:
            self.remarks.append(f"The depth is {depth:g} m; QuakeML has metres, but the file may mean km.")
        network = [v for end in ("eventsource", "eventid") for k, v in self.element.items() if k.endswith("}" + end)]
        none_left = (origin is _NOTHING and any(map(_is_rejected, origins))) or (
            magnitude is _NOTHING and any(map(_is_rejected, magnitudes))
        )
        names = sorted(
            self.element.findall("description"), key=lambda e: not re.search("name|region", _text(e, "type"))
        )
        return {
            "id": short_id(public),
            "name": _text(names[0], "text") if names else "",
            "magnitude": _text(size, "value"),
            "magnitude_type": _text(magnitude, "type"),
            "magnitude_error": str(_deviation(size)),
            "latitude": _text(origin, "latitude/value"),
            "longitude": _text(origin, "longitude/value"),
            "location_error_km": str(self.location_error_km(origin)),
            "depth_km" if self.in_km else "depth_m": _text(origin, "depth/value"),
            "time": _text(origin, "time/value"),
            "event_type": _text(self.element, "type"),
            "status": "rejected" if none_left else "",
            "other_ids": ",".join([public, public.rpartition("/")[2], "".join(network)]),
            "provenance": f"the {self.how['origin']} origin and the {self.how['magnitude']} magnitude",
            "remark": " ".join(self.remarks),
            **strike,
        }


def quakeml_records(root: Element) -> list[dict[str, str]]:
    parts = ("origin", "magnitude", "focalMechanism")
    by_id = {_id(element): element for tag in parts for element in root.iter(tag) if _id(element)}
    return [_Event(event, by_id, in_km=root.tag.startswith("seiscomp")).record() for event in root.iter("event")]
