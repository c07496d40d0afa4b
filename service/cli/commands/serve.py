import time

from ...config import Config
from ..options import HTTP, LOGS, STATE, configured


@configured(STATE, LOGS, HTTP)
def serve(config: Config) -> None:
    """Serve the dashboard, API and metrics of a state, consuming nothing."""
    from ....connectors.store import Database
    from ...runtime.lifecycle import stop_on_signal
    from ...runtime.logs import start_logging
    from ...web.server import serving

    start_logging(config.service.log_format, config.service.log_level)
    with (
        stop_on_signal() as stop,
        Database(config.service.state) as database,
        serving(database, config.service.http, time.time) as url,
    ):
        print(f"The dashboard of {database.name} is at {url}", flush=True)
        stop.wait()
