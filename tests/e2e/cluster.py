"""The cluster under test, seen through kubectl and Helm."""

import json
import os
import sys
from pathlib import Path

from tests.rig.apiserver import run
from tests.rig.binaries import binary
from tests.rig.waiting import wait_for

PATIENCE = 420


class Cluster:
    """Every command names its cluster: by `context`, or by `kubeconfig` and how to `enter` it."""

    def __init__(self, images, pull_policy, *, context=None, kubeconfig=None, enter=()):
        """`images` are the default one, the last release's and the lakehouse flavour's, or None."""
        assert context or kubeconfig
        self.image, self.released_image, self.lakehouse_image = images
        self.pull_policy = pull_policy
        self._context, self._enter = context, enter
        self._env = {}
        if kubeconfig:
            self._env = {"KUBECONFIG": str(kubeconfig), "KUBECACHEDIR": f"{kubeconfig}-cache"}

    def _run(self, program, context_flag, args, **options):
        context = [f"{context_flag}={self._context}"] if self._context else []
        command = [*self._enter, binary(program), *context, *args]
        return run(command, env=self._env, timeout=2 * PATIENCE, **options)

    def kubectl(self, *args, **options):
        return self._run("kubectl", "--context", args, **options)

    def helm(self, *args, **options):
        return self._run("helm", "--kube-context", args, **options)

    def plugin(self, kubeconfig, *args, **options):
        """`kubectl uwfq` of this environment, with credentials of its own."""
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        env = {"KUBECONFIG": str(kubeconfig), "KUBECACHEDIR": f"{kubeconfig}-cache", "PATH": path}
        command = [*self._enter, binary("kubectl"), "uwfq", *args]
        return run(command, env=env, timeout=PATIENCE, **options)

    def kubeconfig_for(self, namespace, account, file):
        """Writes a service account's credentials for this cluster into the file."""
        view = self.kubectl("config", "view", "--minify", "--flatten", "--output=json")
        config = json.loads(view.stdout)
        token = self.kubectl("create", "token", "-n", namespace, account).stdout.strip()
        config["users"][0]["user"] = {"token": token}
        config["contexts"][0]["context"]["namespace"] = namespace
        file.write_text(json.dumps(config))
        return file

    def apply(self, *manifests):
        self.kubectl("apply", "-f", "-", input="\n".join(map(json.dumps, manifests)))

    def get(self, namespace, *what):
        """An object or a list; None if there is none."""
        text = self.kubectl("get", "-n", namespace, *what, "--ignore-not-found", "-o=json").stdout
        return json.loads(text) if text.strip() else None

    def items(self, namespace, *what):
        return (self.get(namespace, *what) or {}).get("items", [])

    def wait(self, condition, what):
        return wait_for(condition, what, timeout=PATIENCE, interval=1)

    def report(self, namespaces):
        """What a person would look at after a failure."""
        overview = "pods,sharedsparks,userjobs"
        parts = [self.kubectl("get", overview, "-A", "-o=wide", check=False).stdout]
        for namespace in namespaces:
            parts.append(self.kubectl("events", "-n", namespace, check=False).stdout[-3000:])
            for pod in self.items(namespace, "pods"):
                name = pod["metadata"]["name"]
                log = self.kubectl("logs", "-n", namespace, name, "--tail=60", check=False)
                parts.append(f"--- {name}\n{log.stdout}")
        return "\n".join(parts)
