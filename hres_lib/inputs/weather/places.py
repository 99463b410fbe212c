"""Where a site is, and where its weather is from."""

from hres_lib.inputs.renewables.sun import Place
from hres_lib.site.model import Site


def stated_place(site: Site) -> Place | None:
    """The coordinates in the site file."""
    if site.latitude is None or site.longitude is None:
        return None
    return Place(site.latitude, site.longitude)


def place_of(latitude: float, longitude: float) -> Place | None:
    """The coordinates in a weather file, if they are any."""
    if abs(latitude) <= 90 and abs(longitude) <= 360:
        return Place(latitude, longitude - 360 * (longitude > 180))
    return None
