from tests.support.history_fixtures import *  # noqa: F403
