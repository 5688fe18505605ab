import os
import shutil

import pytest

from tests.cluster import Cluster, free_port


def pytest_configure(config):
    Cluster.forks = True
    config.addinivalue_line("markers", "needs(program): skipped where it is missing, except in CI")
    config.addinivalue_line("markers", "slow: run by `make test-slow`, not by `make test`")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for program in marker.args:
            if not shutil.which(program):
                stop = pytest.fail if os.environ.get("CI") else pytest.skip
                stop(f"{program} is not installed")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One API and one worker of three slots, shared by tests that break nothing."""
    settings = {
        "GSA_SMTP_URL": f"smtp://127.0.0.1:{free_port()}",
        "GSA_MAIL_FROM": "Sensitivity <gsa@example.org>",
        "GSA_PUBLIC_URL": "https://gsa.example.org",
        "GSA_WEBHOOK_HOSTS": "127.0.0.1",
        "GSA_MONITORING_TEAM": "monitoring",
    }
    with Cluster(tmp_path_factory.mktemp("service"), **settings) as cluster:
        cluster.start(slots=3)
        yield cluster
