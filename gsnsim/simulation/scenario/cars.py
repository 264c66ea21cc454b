"""The `cars` deployment: its keys, and laying a city or a generated town on the area."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gsnsim.base.errors import InputError
from gsnsim.base.files import check_readable
from gsnsim.base.projection import LocalProjection
from gsnsim.base.seeds import stream
from gsnsim.base.settings import InputPath, LonLat, NodeCount
from gsnsim.formats.roads import LIMIT_BYTES, place_file, read_roads
from gsnsim.simulation.scenario.nodes import SinkSettings
from gsnsim.world.area import Area
from gsnsim.world.gauges import CarsAndGauges
from gsnsim.world.roads.cars import Cars
from gsnsim.world.roads.centre import city_centre, projected
from gsnsim.world.roads.clip import clip
from gsnsim.world.roads.streets import Streets
from gsnsim.world.roads.town import town

MAX_SPEED_MPS = 1000


def _speed(value: Any) -> Any:
    """One message in place of one for each member of the union."""
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if value != "road" and not (number and 0 <= value <= MAX_SPEED_MPS):
        raise ValueError(f'should be a number from 0 to {MAX_SPEED_MPS}, or "road"')
    return value


class CarSettings(SinkSettings):
    """Cars on the roads of a file, of a named place or of a generated town."""

    kind: Literal["cars"] = "cars"
    nodes: NodeCount = Field(default=400, description="The number of cars.")
    gauges: int = Field(
        default=0, ge=0, le=100_000, description="Fixed gauges at random places, which read the true rain."
    )
    roads: InputPath | None = Field(
        default=None, description="A road file: OSM XML, PBF, GraphML or a saved Overpass reply."
    )
    place: Annotated[str, Field(pattern=r"\S", max_length=500)] | None = Field(
        default=None, description='A place whose roads are downloaded once, such as "Hanover, Germany".'
    )
    roads_centre: LonLat | None = Field(
        default=None, description="The [lon, lat] of the roads that is laid on the middle of the area."
    )
    speed_mps: Annotated[float | Literal["road"], BeforeValidator(_speed)] = Field(
        default=8.3, description='The speed of every car, or "road" for each road\'s own.'
    )
    routing: Literal["random-walk", "shortest"] = Field(
        default="random-walk", description="Random turns, or shortest routes between random destinations."
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.roads and self.place:
            raise ValueError("give roads or place, not both")
        if self.roads_centre and not (self.roads or self.place):
            raise ValueError("roads_centre needs roads or place; area.centre places a generated town")
        return self


def roads_centre(settings: CarSettings) -> tuple[float, float] | None:
    """The lon and lat that the roads are centred on. A generated town has none."""
    if settings.roads_centre is not None:
        return settings.roads_centre
    return _city(settings)[1] if settings.roads or settings.place else None


def build_cars(settings: CarSettings, area: Area, *, seed: int, interval_s: float) -> Cars:
    """The cars of one run."""
    real = settings.roads or settings.place
    streets = _city_streets(settings, area) if real else town(area, stream(seed, "town"))
    if not len(streets):
        raise InputError("The area is too small or too narrow for a generated town. Make it larger.")
    cars = Cars(
        streets,
        settings.nodes,
        speed_mps=None if settings.speed_mps == "road" else settings.speed_mps,
        shortest=settings.routing == "shortest",
        seed=seed,
        interval_s=interval_s,
    )
    return (
        CarsAndGauges(cars, area.draw(settings.gauges, stream(seed, "gauges"))) if settings.gauges else cars
    )


def _city_streets(settings: CarSettings, area: Area) -> Streets:
    city, centre = _city(settings)
    projection = area.projection
    if settings.roads_centre is not None or projection is None:
        projection = LocalProjection(*(settings.roads_centre or centre), *area.middle_m)
    streets = clip(projected(city, projection), area)
    if len(streets):
        return streets
    lon, lat = projection.to_lonlat(*area.middle_m)
    fix = f"Set deployment.roads_centre = [{centre[0]}, {centre[1]}] to lay the city on the area."
    if not len(clip(projected(city, LocalProjection(*centre, *area.middle_m)), area)):
        fix = f"Make the area larger, with deployment.roads_centre = [{centre[0]}, {centre[1]}]."
    raise InputError(
        f"{settings.roads or settings.place}: no drivable road lies in the area around"
        f" lon {lon:.4f}, lat {lat:.4f}. {fix}"
    )


def _city(settings: CarSettings) -> tuple[Streets, tuple[float, float]]:
    """The streets in lon and lat, and their centre."""
    source = place_file(settings.place) if settings.place else str(settings.roads)
    path = check_readable(source, limit_bytes=LIMIT_BYTES)
    status = path.stat()
    return _parse(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4)
def _parse(path: Path, size: int, changed_ns: int) -> tuple[Streets, tuple[float, float]]:
    """A study builds many runs on one file. Size and time are here to notice that it has changed."""
    streets = Streets.from_graph(read_roads(path))
    return streets, city_centre(streets)
