"""Settings for nbval."""


def pytest_collectstart(collector):
    # An explorer's HTML is too bulky to store. Its data summary is compared instead.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)
