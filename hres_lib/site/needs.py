"""What one part of a site file needs of another."""

from collections.abc import Iterator

from hres_lib.site.model import Site


def unmet_needs(site: Site) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each key that lacks something elsewhere in the file, with the rest of its sentence."""
    for kind in ("pv", "wind"):
        if getattr(site, kind) and site.weather is None:
            yield (kind,), "needs weather. Add a weather file, sample, provider or series."
    if site.battery is None:
        dispatch = site.planning.dispatch
        if dispatch.reserve_soc is not None:
            yield ("planning", "dispatch", "reserve_soc"), "is set, but the site has no battery."
        if site.telemetry.soc is not None:
            yield ("telemetry", "soc"), "is set, but the site has no battery."
