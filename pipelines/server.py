"""Dagster's three processes: the code server, the web server and the daemon."""

import json
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

HOST = "127.0.0.1"
MODULE = "pipelines.definitions"

_SCRIPT = "import importlib.metadata as m; m.entry_points(group='console_scripts')[{!r}].load()()"
"""Runs a dependency's script, which need not be on the PATH."""
_STOP_S = 20


def serve(port: int) -> bool:
    """Serve until told to stop, which gives True, or until one of the processes ends."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with socket.create_server((HOST, 0)) as probe:
        code_port = probe.getsockname()[1]
    location = {"host": HOST, "port": code_port, "location_name": MODULE}
    processes: list[subprocess.Popen[bytes]] = []

    def start(script: str, *arguments: object) -> None:
        command = [sys.executable, "-P", "-c", _SCRIPT.format(script), *map(str, arguments)]
        processes.append(subprocess.Popen([*command, "--log-level", "warning"], stdout=sys.stderr))
        stack.callback(_stop, processes[-1])

    def all_running() -> bool:
        time.sleep(0.2)
        return all(process.poll() is None for process in processes)

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        workspace = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "workspace.yaml"
        workspace.write_text(json.dumps({"load_from": [{"grpc_server": location}]}))
        code = ("--module-name", MODULE, "--working-directory", Path(__file__).parents[1])
        start("dagster", "api", "grpc", *code, "--host", HOST, "--port", code_port)
        while not _answers(code_port):
            if not all_running():
                return False
        start("dagster-webserver", "--workspace", workspace, "--host", HOST, "--port", port)
        start("dagster-daemon", "run", "--workspace", workspace)
        while all_running():
            pass
        return False
    return True


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(_STOP_S)
    except subprocess.TimeoutExpired:
        process.kill()
