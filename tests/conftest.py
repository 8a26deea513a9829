import pytest

from tests.shared_data import missing_data_line

_SECOND_BROKER = ("test_stalls", "test_standbys", "test_changes")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist the Kafka tests keep to two processes, since each starts its own brokers."""
    for item in items:
        if item.get_closest_marker("kafka"):
            is_second = "managed" in item.fixturenames or item.path.stem in _SECOND_BROKER
            item.add_marker(pytest.mark.xdist_group(f"kafka-{1 + is_second}"))


def pytest_unconfigure(config):
    """This comes after pytest's own last line."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    skipped = reporter.stats.get("skipped", []) if reporter else []
    if line := missing_data_line(str(report.longrepr) for report in skipped):
        reporter.write_line(line, yellow=True)
