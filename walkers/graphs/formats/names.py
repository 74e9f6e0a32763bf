"""What the name of a column or an attribute says of its contents."""

import re
import unicodedata


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_FLOWS = _set(
    "flow flows flux nbflux flujo fluxo trip trips journeys rides moves movements count counts n "
    "freq frequency commuters workers jobs travellers travelers passengers pax riders migrants "
    "movers visits visitors people persons volume traffic value weight pendler anzahl viajes"
)
_COORDINATES = _set(
    "lat lon lng long latitude longitude x y z easting northing coord coords coordinates geometry"
)
_TIMES = _set(
    "t time times timestamp timestep ts step date datetime day weekday week month quarter year yr "
    "hour period"
)
_TIMETABLE = _set("start end begin departure arrival")
CODE_WORDS = _set("id ids code codes cd fips geoid geocode osmid fid gid uid objectid zip postcode")
_NUMBERINGS = _set("index idx key row unnamed no nr line route ref rank type class mode name label")
_LENGTHS = _set(
    "distance dist length len km kms mi miles metres meters duration minutes mins seconds secs "
    "hours cost fare price speed maxspeed kph mph lanes width height bearing grade elevation"
)
_STATISTICS = _set("moe margin error err se stderr sd std ci cv mean average avg median")
_SIZES = _set("pop population total size density rating score")
_RUN_TOGETHER = re.compile(r".+(date|time|code|dist|distance|length)")


def words_of(name: str) -> list[str]:
    """In lower case, and without accents: pu, location and id of PULocationID."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+", bare)]


def names_a_flow(name: str) -> bool:
    """As "daily_trips" and "flow_2011" do, and "trip_distance" does not."""
    return not _FLOWS.isdisjoint(words_of(name)) and not names_no_flow(name)


def names_no_flow(name: str) -> bool:
    """A time, a coordinate, a code, a distance or a margin of error."""
    words = words_of(name)
    if {"moe", "margin", "error"} & set(words):
        return True
    if "per" in words[1:]:  # trips per day
        words = words[: words.index("per", 1)]
    if words and words[-1] in _FLOWS:  # the last word counts most: long-distance trips
        return False
    others = _COORDINATES | _TIMES | CODE_WORDS | _NUMBERINGS | _LENGTHS | _STATISTICS | _TIMETABLE
    if not (_FLOWS - {"trip"}).isdisjoint(words):  # no of trips, mean flow 2011, trips week
        others -= {"no", "nr", "mean", "average", "avg", "day", "weekday", "week", "month", "year"}
    return any(word in others or _RUN_TOGETHER.fullmatch(word) for word in words)


def names_a_label(name: str) -> bool:
    return not (CODE_WORDS | {"name", "label"}).isdisjoint(words_of(name))


def names_a_length(name: str) -> bool:
    return not _LENGTHS.isdisjoint(words_of(name))


def names_a_coordinate_or_time(words: list[str]) -> bool:
    """A coordinate or a time, which is no label."""
    return not (_COORDINATES | _TIMES).isdisjoint(words) and CODE_WORDS.isdisjoint(words)


def names_a_measure(words: list[str]) -> bool:
    """Something that a node has, and not the node."""
    measures = _COORDINATES | _TIMES | _LENGTHS | _STATISTICS | _SIZES | (_FLOWS - {"trip"})
    return not measures.isdisjoint(words) and CODE_WORDS.isdisjoint(words)
