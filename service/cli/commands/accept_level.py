from ...config import Config
from ..options import STATE, MonitorName, configured
from .exclude import Key


@configured(STATE)
def accept_level(config: Config, key: Key, monitor: MonitorName = None) -> None:
    """Take a key's present level as the new normal, and resolve its open alert."""
    from ..feedback import feedback_command

    with feedback_command(config, monitor) as command:
        before = command.expected(key)
        command.feedback.accept_level(key)
        after = command.expected(key)
    change = f" The forecast has moved by {after / before - 1:+.0%}." if before and after else ""
    print(f"Accepted the present level of {key!r}.{change}")
