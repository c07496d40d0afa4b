from dataclasses import replace
from functools import partial

from ....stream.errors import ConfigError
from ...config import Config
from ..options import STATE, MonitorName, configured


@configured(STATE)
def backfill(config: Config, monitor: MonitorName = None) -> None:
    """Count all that the topics still hold, in any order; a consumer may be running."""
    from ....connectors.store import Database
    from ...runtime import repair
    from ..progress import ProgressDisplay
    from ..repairs import print_repairs

    if monitor is not None:
        if monitor not in config.monitors:
            raise ConfigError(f"the configuration's monitors are: {', '.join(config.monitors)}")
        config = replace(config, monitors={monitor: config.monitors[monitor]})
    if not config.kafka().topics:
        raise ConfigError("the [kafka] table needs `topics`")
    with Database(config.service.state, create=True) as database, ProgressDisplay() as display:
        repairs = repair.backfill(database, config, partial(display.show, "Reading"))
    print_repairs(repairs)
