"""The shape of ``summary.json``. See docs/formats.md."""

from typing import NotRequired, TypedDict


class Origin(TypedDict):
    id: str | None
    name: str | None
    magnitude: float
    magnitude_type: str
    latitude: float
    longitude: float
    depth_km: float
    time: str | None
    strike: float | None
    axis_ratio: float | None
    magnitude_error: float
    location_error_km: float


class Fault(TypedDict):
    name: str
    length_km: float
    area_km2: float
    top_km: float
    bottom_km: float
    strike: float
    dip: float
    planes: list[list[list[float]]]


class Setting(TypedDict):
    regime_weights: dict[str, float]
    usual_strike: float | None
    usual_dip: float | None
    strike_agreement: float | None
    ruggedness_m: float


Decade = TypedDict("Decade", {"from": int, "to": int | None, "probability": float})


class Counts(TypedDict):
    """A row of the table of places. Every other count of `QUANTITIES` has ends like those of the injured."""

    deaths: float
    low: float
    high: float
    likely_low: float
    likely_high: float
    mean: float
    injured: float | None
    injured_low: float | None
    injured_high: float | None
    injured_likely_low: float | None
    injured_likely_high: float | None
    homeless: float | None
    dwellings_destroyed: float | None
    heavy_rescue: float | None
    light_rescue: float | None
    loss_usd: float | None
    counted: NotRequired[float]
    injured_counted: NotRequired[float]


class Toll(Counts):
    alert: str
    median: float
    meaning: str
    extrapolated: bool
    range: str
    alert_probabilities: dict[str, float]
    decade_probabilities: list[Decade]


class Method(TypedDict):
    model: str
    model_source: str
    intensity_model: str
    intensity_scale: str
    scatter: float


class CountryTerms(TypedDict):
    shift: float
    factor: float


class Terms(TypedDict):
    countries: dict[str, CountryTerms]
    era_factor: float


class Weighting(TypedDict):
    view: str
    weight: float
    from_origin: float
    at_face_value: float
    shift: float


class Programme(TypedDict):
    name: str
    people_moved: float
    cost: float | None


class Place(Counts):
    name: str
    chance_worst: float


class Country(Place):
    code: str


class Province(Place):
    country: str


class District(Province):
    province: str
    latitude: float
    longitude: float


class Zone(Place):
    population: int
    intensity: float | None


class Point(TypedDict):
    name: str
    latitude: float
    longitude: float
    distance_km: float
    intensity: float | None


class Site(Point):
    chance_severe: float | None


class Airport(Point):
    code: str
    country: str
    runway_m: int


class Landmark(TypedDict):
    name: str
    country: str
    distance_km: float
    direction: str


class Town(Place):
    country: str
    intensity: float
    population: int
    distance_km: float
    latitude: float
    longitude: float


class ReportedPlace(Place):
    kind: str
    latitude: float | None
    longitude: float | None
    radius_km: float | None
    reported: dict[str, float | None]
    status: str
    time: str | None
    hours: dict[str, float]
    on_the_fringe: bool
    use: str


class Heard(TypedDict):
    counted_hours: float | None
    missing: float | None
    missing_hours: float | None


class Earlier(Counts):
    alert: str
    headline: str
    worst_hit: str | None


class Look(TypedDict):
    name: str
    kind: str
    place: str
    settles: float


class Aftershock(TypedDict):
    longitude: float
    latitude: float
    magnitude: float
    hours: float | None


class Area(TypedDict):
    reconnaissance_radius_km: float | None
    reconnaissance_from_rupture_km: float | None
    reconnaissance_area_km2: float | None
    reconnaissance_rule: str | None
    reconnaissance_outlines: list[list[list[float]]] | None


class Summary(Toll, Area, Method, Heard):
    format_version: int
    headline: str
    action: str
    exercise: bool
    event: Origin
    landmark: Landmark
    local_time: str | None
    rests_on: list[str]
    regime: str
    setting: Setting
    rupture: Fault | None
    aftershocks: list[Aftershock]
    likely_rupture: Fault | None
    rupture_known: float
    read: str
    hazards: list[str]
    warnings: list[str]
    deaths_by_building_type: dict[str, float] | None
    deaths_by_country: list[Country]
    deaths_by_province: list[Province]
    deaths_by_district: list[District]
    towns: list[Town]
    deaths_outside_districts: float
    deaths_outside_towns: float
    airports: list[Airport]
    leading_kind: str
    worst_hit: str | None
    reports: list[ReportedPlace]
    before_reports: Earlier | None
    look_next: list[Look]
    people_by_intensity: dict[str, float]
    country_terms: Terms | None
    weighting: Weighting | None
    retrofit: Programme | None
    layers: dict[str, str | int | None]
    grid: dict[str, str | float]
    credits: str
    quakegrid: str
    sites: NotRequired[list[Site]]
    zones: NotRequired[list[Zone]]
    deaths_outside_zones: NotRequired[float]
