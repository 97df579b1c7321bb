"""QuakeML 1.2: the preferred origin, magnitude and mechanism of each event."""

import re
from xml.etree.ElementTree import Element

from quakegrid.inputs.events.mechanisms import strike_fields


def _preferred(event: Element, tag: str) -> Element:
    wanted = (event.findtext(f"preferred{tag[0].upper()}{tag[1:]}ID") or "").strip()
    listed = event.findall(tag)
    chosen = [element for element in listed if element.get("publicID") == wanted]
    return (chosen or listed or [Element(tag)])[0]


def _identifier(event: Element) -> str:
    public = event.get("publicID", "")
    queried = re.search(r"eventid=([^&]+)", public, re.I)
    return queried[1] if queried else re.sub(r"\.(quakeml|xml)$", "", public.rpartition("/")[2])


def _strike(mechanism: Element) -> dict[str, str]:
    planes = next(mechanism.iter("nodalPlanes"), Element("nodalPlanes"))
    preferred = planes.get("preferredPlane")
    if preferred in ("1", "2") and (chosen := planes.findtext(f"nodalPlane{preferred}/strike/value")):
        return {"strike": chosen, "remark": "The file's preferred nodal plane was taken as the fault."}
    first = [planes.findtext(f"nodalPlane1/{angle}/value") for angle in ("strike", "dip", "rake")]
    return strike_fields(first, planes.findtext("nodalPlane2/strike/value"))


def quakeml_records(root: Element) -> list[dict[str, str]]:
    records = []
    for event in root.iter("event"):
        origin, magnitude, mechanism = (_preferred(event, tag) for tag in ("origin", "magnitude", "focalMechanism"))
        records.append(
            {
                "id": _identifier(event),
                "name": event.findtext("description/text", ""),
                "magnitude": magnitude.findtext("mag/value", ""),
                "magnitude_type": magnitude.findtext("type", ""),
                "latitude": origin.findtext("latitude/value", ""),
                "longitude": origin.findtext("longitude/value", ""),
                "depth_m": origin.findtext("depth/value", ""),
                "time": origin.findtext("time/value", ""),
                **_strike(mechanism),
            }
        )
    return records
