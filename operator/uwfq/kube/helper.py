"""A kubeconfig's `exec` login helper, run as kubectl runs it.

The `kubernetes` package swallows what a helper asks or says, and goes on without credentials if it
fails.
"""

import asyncio
import contextlib
import json
import os
import subprocess
from typing import Any

from uwfq.api.errors import InputError

_UNATTENDED_SECONDS = 300


async def run_helper(
    helper: dict[str, Any], cluster: dict[str, Any], folder: str
) -> dict[str, Any]:
    """The status of the ExecCredential that the helper prints. `folder` is the kubeconfig's."""
    command, version = helper.get("command"), helper.get("apiVersion")
    if not (command and version):
        raise InputError("the kubeconfig's exec helper needs a command and an apiVersion")
    name = f"the login helper {command}"
    mode = helper.get("interactiveMode")
    interactive = mode != "Never" and os.isatty(0)
    if mode == "Always" and not interactive:
        raise InputError(f"{name} needs a terminal as standard input (interactiveMode: Always)")
    spec: dict[str, Any] = {"interactive": interactive}
    if helper.get("provideClusterInfo"):
        spec["cluster"] = cluster
    request = {"apiVersion": version, "kind": "ExecCredential", "spec": spec}
    added = {each["name"]: str(each["value"]) for each in helper.get("env") or ()}
    try:
        process = await asyncio.create_subprocess_exec(
            os.path.join(folder, command) if os.sep in command else command,
            *map(str, helper.get("args") or ()),
            env=os.environ | added | {"KUBERNETES_EXEC_INFO": json.dumps(request)},
            stdin=None if interactive else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
        )
    except OSError as error:
        hint = " ".join(str(helper.get("installHint") or "").split())
        raise InputError(f"{name} cannot be run: {error.strerror}. {hint}".strip()) from error
    try:
        async with asyncio.timeout(None if interactive else _UNATTENDED_SECONDS):
            output, _ = await process.communicate()
    except TimeoutError:
        raise InputError(f"{name} did not end within {_UNATTENDED_SECONDS} s") from None
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
    if process.returncode:
        raise InputError(f"{name} failed with exit status {process.returncode}")
    # What it printed is never quoted: it may hold a token.
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
        status: dict[str, Any] = json.loads(output)["status"]
        if status.get("token") or (status["clientCertificateData"] and status["clientKeyData"]):
            return status
    raise InputError(f"{name} printed no ExecCredential with a token or a certificate")
