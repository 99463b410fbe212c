"""Tasks that behave well and badly. Workers import this module, so it is kept light."""

import os
import signal
import time

from hres_lib.messages import InputError
from pipelines.workers.process import report_progress


def behave(how, marker=None):
    match how:
        case "refuses":
            raise InputError("a.yaml: first fault", "a.yaml: second fault")
        case "raises":
            return 1 / 0
        case "hangs":
            time.sleep(600)
        case "freezes":
            os.kill(os.getpid(), signal.SIGSTOP)
        case "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        case "dies once" if not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        case "kills the dask worker" if not marker.exists():
            marker.write_text(str(os.getppid()))
            os.kill(os.getppid(), signal.SIGKILL)
        case "prints":
            os.write(1, b"a solver's chatter\n")
        case "reports":
            for done in range(1, 4):
                report_progress(done, 4)
        case "reports slowly":
            for done in range(8):
                time.sleep(0.25)
                report_progress(done, 8)
        case "names its process":
            return os.getpid()
    return how
