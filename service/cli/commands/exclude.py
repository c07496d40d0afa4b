from typing import Annotated

import typer

from ...config import Config
from ..options import STATE, MonitorName, configured

Key = Annotated[str, typer.Argument(metavar="KEY", help="The key; `all` where there is no --key.")]
Days = Annotated[
    list[str],
    typer.Argument(metavar="DAY...", help="Such as 2025-03-01, or 2025-03-01..2025-03-03."),
]


@configured(STATE)
def exclude(config: Config, key: Key, days: Days, monitor: MonitorName = None) -> None:
    """Rebuild a key's models as if they had never learned some days. The curves are kept."""
    from ..feedback import feedback_command, parse_days

    chosen = parse_days(days)
    with feedback_command(config, monitor, write=False) as command:
        command.refuse_before_history(key, chosen)
        rebuild = command.feedback.prepare_rebuild(key, chosen, excluded=True)
    with feedback_command(config, monitor) as command:
        before = command.excluded(key)
        command.feedback.exclude(key, chosen, rebuild)
        added = command.excluded(key) - before
    if added:
        print(f"Excluded {command.counted(added)} of {key!r}, and rebuilt its forecast and band.")
    else:
        print("That was excluded already; nothing has changed.")
