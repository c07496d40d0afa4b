from ....stream.errors import ConfigError
from ...config import Config
from ..options import STATE, MonitorName, configured
from .exclude import Days, Key


@configured(STATE)
def restore_day(config: Config, key: Key, days: Days, monitor: MonitorName = None) -> None:
    """Undo `exclude`: let a key's models learn those days again."""
    from ..feedback import feedback_command, parse_days

    chosen = parse_days(days)
    with feedback_command(config, monitor, write=False) as command:
        rebuild = command.feedback.prepare_rebuild(key, chosen, excluded=False)
    with feedback_command(config, monitor) as command:
        before = command.excluded(key)
        command.feedback.restore(key, chosen, rebuild)
        if not (restored := before - command.excluded(key)):
            excluded = command.counted(before) if before else "nothing"
            raise ConfigError(f"none of that is excluded; {key!r} has {excluded} excluded")
    print(f"Restored {command.counted(restored)} of {key!r}, and rebuilt its forecast and band.")
