"""One fix as each producer sends it: van 17, at a position and a Unix time."""

from datetime import UTC, datetime


def shapes(client="17", lat=59.9139, lon=10.7522, ts=1_772_439_304):
    when = datetime.fromtimestamp(ts, UTC).isoformat(timespec="milliseconds")
    later = datetime.fromtimestamp(ts + 99, UTC).isoformat(timespec="milliseconds")
    native = {"ts": ts, "lat": lat, "lon": lon, "client_id": client}
    feature = {
        "type": "Feature",
        "id": "f1",
        "geometry": {"type": "Point", "coordinates": [lon, lat, 12]},
        "properties": {"time": when, "vehicle_id": client},
    }
    envelope = {
        "specversion": "1.0",
        "id": "e1",
        "source": "/fleet",
        "type": "com.example.moved",
        "time": later,
    }
    row = {
        "id": 5,
        "vehicle_id": client,
        "latitude": lat,
        "longitude": lon,
        "recorded_at": int(ts * 1e6),
    }
    source = {
        "version": "3.0",
        "connector": "postgresql",
        "name": "db",
        "ts_ms": ts * 1_000 + 9_000,
        "table": "fixes",
    }
    change = {
        "before": row | {"latitude": 1.0},
        "after": row,
        "source": source,
        "op": "u",
        "ts_ms": ts * 1_000 + 9_900,
    }
    position = {
        "id": 881,
        "attributes": {"batteryLevel": 80, "distance": 4.2, "motion": True},
        "deviceId": int(client),
        "protocol": "osmand",
        "serverTime": later,
        "deviceTime": later,
        "fixTime": when,
        "valid": True,
        "latitude": lat,
        "longitude": lon,
        "altitude": 12.0,
        "speed": 3.1,
        "course": 90.0,
        "address": None,
        "accuracy": 5.0,
        "network": None,
    }
    device = {
        "id": int(client),
        "attributes": {},
        "name": "Van",
        "uniqueId": "860000",
        "status": "online",
        "lastUpdate": later,
        "positionId": 880,
    }
    return {
        "native": native,
        "ISO time": native | {"ts": when},
        "OwnTracks": {
            "_type": "location",
            "tid": client,
            "lat": lat,
            "lon": lon,
            "tst": ts,
            "created_at": ts + 9,
            "acc": 5,
            "batt": 80,
            "t": "p",
        },
        "Traccar": {"position": position, "device": device},
        "GeoJSON": feature,
        "MDS 1": {
            "device_id": client,
            "timestamp": int(ts * 1_000),
            "gps": {"lat": lat, "lng": lon, "speed": 3},
            "charge": 0.8,
        },
        "MDS 2": {
            "device_id": client,
            "provider_id": "p",
            "telemetry_id": "t",
            "timestamp": int(ts * 1_000),
            "location": {"lat": lat, "lng": lon},
        },
        "CloudEvents": envelope | {"data": native},
        "CloudEvents, its own time": envelope
        | {"time": when, "data": {"lat": lat, "lon": lon, "deviceId": client}},
        "CloudEvents of GeoJSON": envelope | {"data": feature},
        "Debezium": change,
        "Debezium with schema": {
            "schema": {"type": "struct", "fields": [{"field": "lat"}]},
            "payload": change,
        },
        "strings": {
            "Latitude": str(lat),
            "LONG": str(lon),
            "TimeStamp": str(int(ts * 1e9)),
            "Device_ID": client,
        },
    }
