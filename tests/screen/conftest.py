import pytest

from pipeline import screen


@pytest.fixture(scope="module")
def run_screen(tmp_path_factory, client):
    def run_screen(config=None, until=None, **sections):
        overrides = {f"{name}.{key}": value for name, keys in sections.items() for key, value in keys.items()}
        return screen(
            config, tmp_path_factory.mktemp("run"), client, overrides=overrides, until=until, quiet=True
        )

    return run_screen


@pytest.fixture(scope="module")
def default_run(run_screen):
    return run_screen(audit={"sample": 30})
