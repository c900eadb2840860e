"""A path as GeoJSON (RFC 7946), which QGIS and web maps open."""

import json
from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.geodesy import Datum
from probrob_ros.formats.files import write_atomically

GEOJSON_FILE = "trajectory.geojson"
_MOST_POINTS = 20_000  # a browser draws so many at ease


def write_geojson(path: Path, track: Array, datum: Datum) -> None:
    """Write a track (N, 4) as one feature: a line, cut in parts where it crosses the date line, with its times."""
    if not len(track):
        return
    track = track[evenly(len(track), _MOST_POINTS)]
    places = np.array([datum.to_earth(x, y)[::-1] for x, y in track[:, 1:3].tolist()]).round(9)
    crossings = np.flatnonzero(np.abs(np.diff(places[:, 0])) > 180) + 1
    lines = [part.tolist() * (2 if len(part) == 1 else 1) for part in np.split(places, crossings)]
    geometry = {"type": "MultiLineString", "coordinates": lines}
    if len(lines) == 1:
        geometry = {"type": "LineString", "coordinates": lines[0]}
    properties = {"start_time": track.item(0, 0), "end_time": track.item(-1, 0), "datum": datum.as_list()}
    feature = {"type": "Feature", "geometry": geometry, "properties": properties}
    write_atomically(path, json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n")
