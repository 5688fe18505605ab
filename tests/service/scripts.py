"""A shell solver that tests can hold, for what must not need Python."""

import json
import uuid
from collections import Counter

from tests.cluster import wait_for
from tests.service.studies import linear

_SCRIPT = """#!/bin/sh
here={folder}
hold() {{ while [ -e "$here/$1" ]; do sleep 0.1; done; }}
echo "$1 $2" >>"$here/started"
{body}
awk "BEGIN {{ printf \\"y = %.17g\\n\\", $1 + 2 * $2 }}"
"""


class Script:
    """x1 + 2·x2 as a command model that notes each start. `body` runs before the result."""

    def __init__(self, folder, body="", **settings):
        self.folder, self._settings = folder / uuid.uuid4().hex[:8], settings
        self.folder.mkdir()
        (self.folder / "solve.sh").write_text(_SCRIPT.format(folder=self.folder, body=body))

    def study(self, method="urq", **changes):
        model = {
            "type": "command",
            "command": ["./solve.sh", "{{x1}}", "{{x2}}"],
            "outputs": {"y": {"regex": r"y = (\S+)"}},
            **self._settings | changes,
        }
        path = self.folder / "study.json"
        path.write_text(json.dumps(linear(method, name=self.folder.name) | {"model": model}))
        return path

    def starts(self):
        path = self.folder / "started"
        return Counter(path.read_text().splitlines() if path.exists() else ())

    def wait_for_starts(self, count):
        wait_for(lambda: self.starts().total() >= count, f"{count} solves to start")

    def set(self, flag):
        (self.folder / flag).touch()
        return self

    def clear(self, flag):
        (self.folder / flag).unlink()
