"""MLflow's server, as a child process that listens to this machine only."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection

from leoical.errors import InputError


def _answers(port: int) -> bool:
    with suppress(OSError), closing(HTTPConnection("127.0.0.1", port, timeout=2)) as connection:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    return False


@contextmanager
def running_server(uri: str, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """Yield the server once it answers, and stop it afterwards."""
    environment = os.environ | {
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # its workers would take 3 GB
        "MLFLOW_BACKEND_STORE_URI": uri,  # every user of a machine can read a command line
    }
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts", "--log-level warning"]  # a line for each request would scroll the links away
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    # In a session of its own it does not get the terminal's Ctrl-C, on which it would print a traceback.
    with subprocess.Popen(command, env=environment, start_new_session=True) as server:
        try:
            while not _answers(port):
                if server.poll() is not None:
                    raise InputError(f"the MLflow server did not start, and ended with status {server.returncode}")
                time.sleep(0.25)
            yield server
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
