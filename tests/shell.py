"""Types the manual's commands. Servers get free ports of loopback, and measurements are cut short."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

from tests.conftest import skip_unless
from tests.helpers import ENVIRONMENT, EXAMPLES

# How each server is told its ports.
SERVERS = {
    r"pitsim serve ": "--port 8080 --fix-port 9878",
    r"pitsim train(?!.*--(copy|rehearse|list))": "--port 8080 --no-browser",
    r"dask scheduler ": "--port 8786 --dashboard-address 127.0.0.1:0",
    r"dask worker ": "--host 127.0.0.1 --no-dashboard",
}
PRELUDE = f"""set -e
pitsim() {{ '{sys.executable}' -m pitsim "$@"; }}
dask() {{ '{sys.executable}' -m dask "$@"; }}
curl() {{ command curl --fail --silent --show-error --noproxy '*' "$@"; }}
"""


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


class Shell(ExitStack):
    def __init__(self, folder):
        super().__init__()
        skip_unless(shutil.which("bash") and shutil.which("curl"), "the examples need bash and curl")
        (folder / "examples").symlink_to(EXAMPLES)
        self.options = {"cwd": folder, "env": ENVIRONMENT, "text": True}

    def follow(self, commands):
        """Each must succeed. Returns what they wrote to standard error."""
        errors, script, ports = "", [], {}
        for command in commands:
            flags = next((flags for pattern, flags in SERVERS.items() if re.match(pattern, command)), None)
            if flags and "--port" in flags:
                ports = dict(zip(("8080", "9878", "8786"), free_ports(3), strict=True))
            if re.match("pitsim latency (?!--compare)", command):
                command = re.sub(r" --duration \w+", "", command) + " --duration 200ms --warmup 0"
                if "--sweep" in command:  # which a busy machine rightly ends at its first rate
                    command += " 2>errors || grep 'first rate' errors"
            command = f"{command} {flags or ''}".replace("0.0.0.0", "127.0.0.1")
            command = re.sub(r"\b(8080|9878|8786)\b", lambda usual, ports=ports: str(ports[usual[0]]), command)
            if flags:
                errors += self.run(script)
                self.start(command)
                script = []
            else:
                script.append(command)
        return errors + self.run(script)

    def run(self, script):
        done = subprocess.run(
            ["bash", "-xc", PRELUDE + "\n".join(script)], capture_output=True, timeout=600, **self.options
        )
        assert done.returncode == 0, done.stderr
        return done.stderr

    def start(self, command):
        """It is ready once it has printed its address. Dask's clients and workers wait for their scheduler."""
        server = self.enter_context(
            subprocess.Popen(
                ["bash", "-c", PRELUDE + command], stdout=subprocess.PIPE, start_new_session=True, **self.options
            )
        )
        self.callback(lambda: server.poll() is None and os.killpg(server.pid, signal.SIGKILL))
        assert command.startswith("dask") or any("http://" in line for line in server.stdout), command
