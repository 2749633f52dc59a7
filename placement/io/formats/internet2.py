"""Internet2 OS3E, as in Heller, Sherwood and McKeown, "The Controller Placement Problem" (HotSDN 2012)."""

from placement.network import Link, Network, Node, great_circle_delay_ms

# Latitude, longitude, and the neighbours that sort later.
_CITIES: dict[str, tuple[float, float, list[str]]] = {
    "Albuquerque": (35.084, -106.649, ["Denver", "El Paso"]),
    "Ashburn": (39.052, -77.483, ["Pittsburgh", "Washington DC"]),
    "Atlanta": (33.748, -84.391, ["Jacksonville", "Nashville", "Raleigh"]),
    "Baton Rouge": (30.443, -91.187, ["Houston", "Jacksonville"]),
    "Boston": (42.359, -71.057, ["Buffalo", "New York"]),
    "Buffalo": (42.885, -78.878, ["Cleveland"]),
    "Chicago": (41.884, -87.632, ["Cleveland", "Indianapolis", "Kansas City", "Minneapolis"]),
    "Cleveland": (41.504, -81.690, ["Pittsburgh"]),
    "Dallas": (32.778, -96.795, ["Houston", "Kansas City"]),
    "Denver": (39.740, -104.992, ["Kansas City", "Salt Lake City"]),
    "El Paso": (31.759, -106.487, ["Houston", "Tucson"]),
    "Houston": (29.760, -95.370, ["Jackson"]),
    "Indianapolis": (39.767, -86.150, ["Louisville"]),
    "Jackson": (32.299, -90.180, ["Memphis"]),
    "Jacksonville": (30.331, -81.656, ["Miami"]),
    "Kansas City": (39.103, -94.583, []),
    "Los Angeles": (34.053, -118.245, ["Salt Lake City", "Sunnyvale", "Tucson"]),
    "Louisville": (38.255, -85.766, ["Nashville"]),
    "Memphis": (35.150, -90.049, ["Nashville"]),
    "Miami": (25.729, -80.237, []),
    "Minneapolis": (44.979, -93.265, ["Missoula"]),
    "Missoula": (46.873, -113.996, ["Seattle"]),
    "Nashville": (36.168, -86.778, []),
    "New York": (40.715, -74.007, ["Philadelphia"]),
    "Philadelphia": (39.952, -75.162, ["Washington DC"]),
    "Pittsburgh": (40.438, -79.997, []),
    "Portland": (45.512, -122.676, ["Seattle", "Sunnyvale"]),
    "Raleigh": (35.786, -78.643, ["Washington DC"]),
    "Salt Lake City": (40.760, -111.888, ["Seattle", "Sunnyvale"]),
    "Seattle": (47.604, -122.329, ["Vancouver"]),
    "Sunnyvale": (37.372, -122.038, []),
    "Tucson": (32.222, -110.970, []),
    "Vancouver": (49.260, -123.114, []),
    "Washington DC": (38.890, -77.032, []),
}


def internet2() -> Network:
    nodes = [Node(city, lat, lon) for city, (lat, lon, _) in _CITIES.items()]
    links = [
        Link(city, neighbour, great_circle_delay_ms((lat, lon), _CITIES[neighbour][:2]))
        for city, (lat, lon, neighbours) in _CITIES.items()
        for neighbour in neighbours
    ]
    return Network(nodes, links, name="internet2")
