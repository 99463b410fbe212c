"""Which sites a run is for."""

from collections.abc import Sequence
from pathlib import Path

from hres_lib.inputs.site_file.loading import find_site_files
from hres_lib.messages import did_you_mean
from pipelines.settings import UsageError


def select_sites(folder: Path, site_ids: Sequence[str] = ()) -> dict[str, list[Path]]:
    """The files of the sites named, or of all in the folder, by id."""
    try:
        found = find_site_files(folder)
    except (FileNotFoundError, NotADirectoryError):
        raise UsageError(
            f"There is no folder {folder}. Run `hres init` for a demo fleet, or give --sites a "
            "folder of site files."
        ) from None
    except OSError as error:
        raise UsageError(f"{folder} cannot be read: {error.strerror}.") from None
    if not found:
        raise UsageError(f"{folder} holds no site file (*.yaml). Run `hres init` for a demo fleet.")
    for site_id in site_ids:
        if site_id not in found:
            hint = did_you_mean(site_id, found) or " A site's id is its file's name without .yaml."
            raise UsageError(f"There is no site {site_id!r} in {folder}.{hint}")
    return {key: found[key] for key in sorted(site_ids or found)}
