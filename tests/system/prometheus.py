"""A real Prometheus, with the shipped configuration and alerts, on a time scale of seconds."""

import json
import re
import shutil

import pytest

from programs import ROOT, write


class Prometheus:
    def __init__(self, host):
        if not shutil.which("promtool"):
            pytest.skip("Prometheus is not installed")
        self.host = host
        shutil.copy(ROOT / "conf/stamp-alerts.yml", host.directory)
        text = re.sub(r"interval: \w+", "interval: 500ms", (ROOT / "conf/prometheus.yml").read_text())
        self.config = write(host, text, ".yml")
        flags = f"--config.file={self.config}", f"--storage.tsdb.path={host.directory}/data"
        host.spawn("prometheus", *flags, "--web.listen-address=127.0.0.1:9090")

    def query(self, expression):
        """The result, or None while it cannot be had. A query that Prometheus refuses fails the test."""
        url = "http://127.0.0.1:9090/api/v1/query"
        reply = self.host.run(
            "curl", "-s", "--noproxy", "*", url, "--data-urlencode", f"query={expression}", check=False
        )
        if not reply.stdout.startswith("{"):
            return None
        answer = json.loads(reply.stdout)
        assert answer.get("errorType") not in ("bad_data", "execution"), (expression, answer)
        return answer.get("data", {}).get("result")
