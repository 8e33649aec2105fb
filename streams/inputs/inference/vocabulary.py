"""The names that people give to the parts of an event, a site, a zone and a distance.

Case, accents and punctuation do not count. To teach it a name, add that to a row here.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from unicodedata import normalize

NOT_READ = "none"
# `send` marks what it has already translated, so that a worker's field flags leave it alone.
NATIVE_MARK = "dynclust"
LEFT_OUT = "dynclust_left_out"  # Its reason and detail, on a row that `send` could not use.

_UNSPACED: set[str] = set()  # Known words of scripts that put no space between words.


def _bare(text: str) -> str:
    """A table's repeated column name ends in its number, as `lat#3`. That is no word of it."""
    return normalize("NFC", re.sub(r"[\u0300-\u036f]|(?<=.)#\d+$", "", normalize("NFKD", text)))


def _row(text: str) -> dict[str, None]:
    _UNSPACED.update(re.findall(r"[\u3040-\u9fff\uac00-\ud7af]+", text))
    return dict.fromkeys(re.sub(r"[^\w ]", "", _bare(text)).split())


def _set(text: str) -> frozenset[str]:
    return frozenset(_row(text))


# For each role, tiers of whole names. An earlier tier wins.
_TIERS = {
    "lat": [
        "lat latitude 緯度 纬度 위도",
        "latitud latitudine breitengrad breddegrad breedtegraad leveysaste enlem широта ละติจูด "
        "szerokośćgeograficzna vido lintang breite latitudedegrees latdeg",
    ],
    "lon": [
        "lon lng long longitude 経度 經度 经度 경도",
        "longitud longitudine längengrad laengengrad lengdegrad længdegrad lengtegraad pituusaste "
        "boylam долгота довгота ลองจิจูด długośćgeograficzna bujur länge longitudedegrees londeg",
    ],
    "x": ["x", "easting xcoord xcoordinate"],
    "y": ["y", "northing ycoord ycoordinate"],
    "time": [
        "fixtime tst ts timestamp eventtime datetime time",
        "recordedat observedat measuredat occurredat reportedat capturedat seenat gpstime "
        "eventtimestamp eventts timestampms timestamputc unixtime epoch devicetime",
    ],
    "client": [
        "clientid",
        "deviceid vehicleid",
        "courierid driverid assetid trackerid unitid imei mmsi",
        "client device vehicle",
    ],
    "region": ["region", "regionid regionname"],
    "weight": ["weight"],
    "zone": ["zone zoneid"],
    "id": ["id", "siteid site zoneid zone stationid", "name station"],
    "fixed": ["fixed"],
    "slots": ["slots"],
    "capacity": [],  # Only ever by the name that --capacity gives.
    "site": ["site siteid"],
    "distance": [],
    "vehicle": ["vehicleid", "unitid deviceid bikeid", "vehicle unit callsign"],
    "state": [
        "vehiclestate vehiclestatus unitstate unitstatus",
        "state",
        "status availability fmsstatus openstatus",
    ],
    "reserved": ["isreserved"],
    "disabled": ["isdisabled"],
    "free_at": ["freeat"],
    "free_lat": ["freelat freelatitude freey"],
    "free_lon": ["freelon freelng freelongitude freex"],
    "shift_end": ["shiftend availableuntil"],
    "job": [
        " ".join(
            what + unit
            for what in ("job", "jobtime", "jobduration", "servicetime", "tripduration", "duration")
            for unit in ("s", "sec", "seconds", "min", "minutes", "h", "hours", "")
            if what + unit not in ("job", "jobs")
        )
    ],
    "job_end": [
        "freeat clearedat cleartime endtime endts endedat endat stoptime finishedat completedat "
        "dropoffat dropofftime dropoffdatetime"
    ],
    # In a table of distances, where the ids may show that it runs the other way.
    "zone end": ["zone zoneid", "from origin", "fromid originid inputid zonename"],
    "site end": ["site siteid", "to destination", "toid destinationid targetid sitename"],
}
TIERS = {role: [list(_row(tier)) for tier in tiers] for role, tiers in _TIERS.items()}

# Words of longer names. First those of a field that holds a whole position.
PLACE_WORDS = _set(
    "position pos location loc geometry geom geo geog point coordinates coords coord gps wkt wkb "
    "shape geopoint latlon latlng latlong lonlat lnglat geolocation"
)
ELSEWHERE = _set(  # Than the client's own place.
    "destination dest dropoff end to target home depot base station receiver gateway rx tower "
    "previous prev old next route stop stops waypoints geofence geofences bbox bounds"
)
DESTINATIONS = _set("destination dest dropoff end to free hospital")
ID_WORDS = _set("id uuid no nr num number nummer numero номер code ref 编号 編號 番号 번호 号 號")
VEHICLES = _set(
    "vehicle veh bike bicycle scooter moped bus car van truck taxi cab vessel ship boat aircraft "
    "drone ambulance rider courier driver fahrzeug véhicule vehículo veículo veicolo voertuig "
    "kjøretøy fordon 车辆 車輛 車両 차량"
)
VEHICLE_IDS = _set("plate licenseplate kennzeichen matrícula icao24 callsign vin 车牌 車牌")
REQUESTS = _set(
    "order call incident booking delivery job case auftrag einsatz bestellung commande appel "
    "bestell auftrags заказ заказа вызов вызова "
    "pedido llamada chamada ordine ordre 订单 訂單 注文 事案 案 주문 신고"
)
JOURNEYS = _set("trip ride rental journey start pickup origin")

MEASURES = _set(
    "distance dist length cost time duration entfernung distanz dauer fahrzeit distancia distanza "
    "durée temps tiempo tempo duración avstand время расстояние 距離 距离 거리 時間 时间 시간"
)
DISTANCE_UNITS = {
    "km": _set("km kms kilometer kilometers kilometre kilometres kilómetros км 公里"),
    "m": _set("m meter meters metre metres metros metri м 米 미터"),
    "mi": _set("mi mile miles meilen millas"),
    "s": _set(
        "s sec secs second seconds sek sekunden sekunder secondes segundos secondi сек 秒 초"
    ),
    "min": _set("min mins minute minutes minuten minutter minutos minuti мин 分 分钟 分鐘 분"),
    "h": _set("h hr hrs hour hours stunden heures horas 小时 小時"),
}

DATE_WORDS = _set("date day dt fecha data datum dato dia jour tag дата 日期 日付 日 일자 날짜")
HOUR_WORDS = _set("hour hr hh stunde heure hora ora час 時 时 시")
CLOCK_WORDS = HOUR_WORDS | _set(
    "time tm hhmm hhmmss hrmn uhrzeit zeit tid tijd klokkeslett время 時刻 時間 时刻 时间 시각 시간"
)
TIME_PARTS = [
    _set("year yr jahr an année año ano anno år год 年 년 연도"),
    _set("month monat mois mes mese måned месяц 月 월"),
    _set("day tag jour dia giorno dag день 日 일"),
    HOUR_WORDS,
    _set("minute min minuto minutt минута 分 분"),
    _set("second sec sekunde seconde segundo секунда 秒 초"),
]
MOMENT_WORDS = _set("at timestamp datetime ts zeitpunkt zeitstempel horodatage 日時 일시 时间戳")
UTC_WORDS = _set("utc gmt")
ZONE_WORDS = UTC_WORDS | _set("z local locale lokal")
TIME_WORDS = MOMENT_WORDS.union(_set("dttm dtm when epoch"), DATE_WORDS, CLOCK_WORDS, *TIME_PARTS)
SEEN = _set("reported seen contact fix heard ping happened occurred observed measured recorded")
OF_A_FIX = SEEN | _set(
    "last report event gps gnss position pos location located rx sample external base unix epoch "
    "ms millis us ns iso of ce captured observation"
)
UPDATED, CREATED = _set("last update updated modified changed on"), _set("create created creation")
OTHER_MOMENTS = _set(
    "server received sent published processed ingested inserted expires expiry deleted ended "
    "source kafka eta expected estimated scheduled planned promised due deadline next end until "
    "birth born joined registered registration signup verified approved hired first installed "
    "activated purchased serviced service licence license login shift boot expiration arrival "
    "departure delivery arrived closed cleared install loaded load synced sync exported imported "
    "extracted uploaded refreshed etl"
)

_KNOWN_WORD = re.compile(f"(gcs|wgs84|{'|'.join(sorted(_UNSPACED, key=len, reverse=True))})")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=\w\w)(?<!\bup)(?=(?:timestamp|time|date)\b)")
_NOUNS = {"lat": "latitude", "lon": "longitude"}


@lru_cache(maxsize=4_096)
def words(name: str) -> tuple[str, ...]:
    """
    >>> words("pickupLat"), words("calldate"), words("覚知日時")
    (('pickup', 'lat'), ('call', 'date'), ('覚知', '日時'))
    """
    text = _WORD_BREAK.sub(" ", _bare(name).replace("_", " ")).lower()
    return tuple(re.findall(r"\w+", _KNOWN_WORD.sub(r" \1 ", text)))


@lru_cache(maxsize=4_096)
def plain(name: str) -> str:
    """
    >>> plain(" Date/Time "), plain("Längengrad")
    ('datetime', 'langengrad')
    """
    return "".join(words(name))


def has(known: frozenset[str], name: str) -> bool:
    return not known.isdisjoint(words(name))


@lru_cache(maxsize=4_096)
def is_id_of(things: frozenset[str], name: str) -> bool:
    """As `bike_id`, `VehicleNum`, `bikeid` and `id_vehiculo` are of VEHICLES."""
    text = plain(name)
    stems = (text.removesuffix(word) for word in ID_WORDS if text.endswith(word))
    return not things.isdisjoint(stems) or (has(things, name) and has(ID_WORDS, name))


def exact(role: str, names: Iterable[str]) -> list[str]:
    """The names in the best tier that has any."""
    names = list(names)
    tiers = (
        [name for known in tier for name in names if plain(name) == known] for tier in TIERS[role]
    )
    return next(filter(None, tiers), [])


def candidates(role: str, names: Iterable[str]) -> list[str]:
    """As `exact`, but failing that a coordinate may be one word of a name.

    Then too an earlier tier wins, unless it has only the names of other places.
    """
    names = list(names)
    if (found := exact(role, names)) or role not in ("lat", "lon", "x", "y"):
        return found
    tiers = [[name for name in names if set(tier) & set(words(name))] for tier in TIERS[role]]
    own = (tier for tier in tiers if not all(has(ELSEWHERE, name) for name in tier))
    return next(own, None) or next(filter(None, tiers), [])


def mates_of(name: str, role: str, other: str, names: Iterable[str]) -> list[str]:
    """The names for the `other` coordinate that go with it, as `start_lng` with `start_lat`."""

    def parts(name: str, role: str) -> tuple[set[str], list[bool]]:
        stem = set(words(name)).difference(*TIERS[role])
        return stem, [not set(tier).isdisjoint(words(name)) for tier in TIERS[role]]

    own = parts(name, role)
    kin = [
        n for n in names if n != name and parts(n, other)[0] == own[0] and candidates(other, [n])
    ]
    return [n for n in kin if parts(n, other) == own] or kin


def axes(geo: bool) -> tuple[str, str]:
    return ("lat", "lon") if geo else ("x", "y")


def noun(role: str) -> str:
    return _NOUNS.get(role, role)
