"""A workbench in a process of its own, as a planner starts it."""

import http.client
import json
import subprocess
import sys
import time
from urllib.parse import urlencode, urlsplit


class Bench:
    def __init__(self, folder):
        self.folder, self.process = folder, None

    def start(self, *arguments, environment=None):
        command = [sys.executable, "-P", "-c", "from changeover.cli import main; main()", "serve", *map(str, arguments)]
        self.process = subprocess.Popen(
            [*command, "--folder", self.folder, "--no-browser"], stdout=subprocess.PIPE, text=True, env=environment
        )
        self.address = self.process.stdout.readline().strip()
        self.port, self.token = urlsplit(self.address).port, self.address.partition("token=")[2]
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process.stdout.close()

    def request(self, path, body=None, headers=None, **query):
        """The status, the headers and the content. With a body it is a POST."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        query = {name: value for name, value in ({"token": self.token} | query).items() if value is not None}
        connection.request("GET" if body is None else "POST", f"{path}?{urlencode(query)}", body, headers or {})
        response = connection.getresponse()
        found = response.status, response.headers, response.read()
        connection.close()
        return found

    def get(self, name):
        return json.loads(self.request(f"/api/{name}")[2])

    def post(self, action, body=None, **query):
        data = body if isinstance(body, bytes) else json.dumps(body or {})
        return json.loads(self.request(f"/api/{action}", data, **{"change": self.get("status")["change"]} | query)[2])

    def wait(self):
        """For the job to end. Returns its outcome."""
        for _ in range(3000):
            if not (status := self.get("status"))["job"]:
                return status["outcome"]
            time.sleep(0.1)
        raise TimeoutError
