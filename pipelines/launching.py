"""Running the daily job from the command line, on the instance that the UI shows."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import dagster as dg

from pipelines.definitions import defs
from pipelines.fleet.day import FleetDay
from pipelines.instance import STORAGE_ERRORS, alive, home, open_instance
from pipelines.resources import PARTITION_TAG
from pipelines.server import MODULE
from warehouse.layout import Warehouse, WriteError

_IN_THE_UI = {".dagster/repository": f"__repository__@{MODULE}"}
"""The UI lists a run under its job only if it has this tag."""
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@contextmanager
def launcher(warehouse: Warehouse) -> Iterator[Callable[[FleetDay, Sequence[str]], None]]:
    """A function that materialises a fleet's day, given the ids that the run was limited to."""
    job = defs.resolve_job_def("plan_fleet")

    def launch(plans: FleetDay, site_ids: Sequence[str]) -> None:
        flags = {
            "sites": " ".join(site_ids) or None,
            "soc": plans.soc,
            "from_hour": plans.from_hour,
        }
        tags = {f"hres/{flag}": str(value) for flag, value in flags.items() if value is not None}
        run_id = str(uuid.uuid4())
        with alive(instance, run_id):
            job.execute_in_process(
                _QUIET,
                instance,
                tags={PARTITION_TAG: plans.day.isoformat(), **_IN_THE_UI, **tags},
                run_id=run_id,
                resources={"plans": dg.ResourceDefinition.hardcoded_resource(plans)},
            )

    try:
        with open_instance(warehouse) as instance:
            yield launch
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except STORAGE_ERRORS as error:
        raise WriteError(home(warehouse), getattr(error, "orig", error)) from None
