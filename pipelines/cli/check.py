"""`hres check`."""

import typer

from hres_lib.messages import counted
from pipelines.cli import options
from pipelines.cli.printing import print_messages
from warehouse.layout import Warehouse


def check(
    site: options.SiteIds = None,
    sites: options.SitesFolder = options.SITES,
    warehouse: options.WarehouseFolder = options.WAREHOUSE,
) -> None:
    """Validate every site file and the data that it names."""
    from pipelines.cli.working import working_on
    from pipelines.fleet.selection import select_sites
    from pipelines.workers.pool import worker_count

    files = select_sites(sites, site or ())
    count = worker_count(len(files))
    with working_on(files, Warehouse(warehouse), count, writes=False) as (fleet, _):
        from pipelines.fleet.checking import check_fleet

        checks = check_fleet(fleet)
    for site_id, (understood, faults) in checks.items():
        heading = f"{site_id}: {counted(len(faults), 'fault') if faults else 'ok'}"
        print_messages(heading, [*understood, *(f"FAULT {fault}" for fault in faults)])
    faulty = sum(bool(found.faults) for found in checks.values())
    print(f"\n{counted(len(files), 'site')} checked: {faulty or 'none'} with faults.")
    raise typer.Exit(1 if faulty else 0)
