"""Run the real `pelstream ui`, and talk to it as the page does."""

import http.client
import io
import json
import subprocess
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import numpy as np
from command import PATIENCE, finish, interrupt, names_in, start, wait_for
from PIL import Image


class Served:
    def __init__(self, folder, *flags, env=None):
        self.folder = folder
        self.process = start("ui", folder, *flags, stdout=subprocess.PIPE, env=env)
        self.address = self.process.stdout.readline().decode().strip()
        assert self.address, finish(self.process)
        parts = urlsplit(self.address)
        self.port, self.token = parts.port, parts.query.removeprefix("token=")

    def connect(self):
        return closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE))

    def request(self, path, body=None, **headers):
        """A path with no leading slash is behind the token."""
        with self.connect() as connection:
            whole = path if path.startswith("/") else f"/{self.token}/{path}"
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request("GET" if body is None else "POST", whole, body, named)
            response = connection.getresponse()
            response.body = response.read()
            return response

    def ask(self, route, status=200, **fields):
        response = self.request(f"api/{route}", json.dumps(fields))
        assert response.status == status, response.body
        return json.loads(response.body)

    def follow(self, route, **fields):
        with self.connect() as connection:
            connection.request("POST", f"/{self.token}/api/{route}", json.dumps(fields))
            response = connection.getresponse()
            assert response.status == 200, response.read()
            while line := response.readline():
                message = json.loads(line)
                jpeg = response.read(message["size"])
                yield message | ({"image": np.asarray(Image.open(io.BytesIO(jpeg)))} if jpeg else {})

    def state_of(self, number):
        return next(each for each in self.ask("queue") if each["number"] == number)

    def ended(self, number):
        wait_for(lambda: self.state_of(number)["state"] in ("done", "failed", "cancelled"))
        return self.state_of(number)

    def rendered(self, **fields):
        return self.ended(self.ask("render", **fields)["number"])

    def interrupt(self):
        interrupt(self.process)
        self.process.stdout.close()
        return finish(self.process)


@contextmanager
def serving(folder, flags=("--no-browser",), env=None):
    served = Served(folder, *flags, env=env)
    try:
        yield served
    finally:
        if served.process.poll() is None:
            status, said = served.interrupt()
            assert status == 130 and "Traceback" not in said, said


def of_kind(messages, kind):
    return [each for each in messages if each["kind"] == kind]


def visible_in(folder):
    """All but the page's own memory."""
    return [name for name in names_in(folder) if not name.startswith(".pelstream-page.")]
