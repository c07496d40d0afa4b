import sys

from ...config import Config
from ..options import EVENTS, FILES, TIME, Files, configured


@configured(EVENTS, TIME, FILES)
def inspect(config: Config, files: Files) -> None:
    """Show how files would be read, and a configuration for them. Stores nothing.

    All of the output is TOML, so `daycurve inspect FILE > daycurve.toml` keeps it.
    """
    from contextlib import closing
    from functools import partial

    from ....connectors.files.source import FileSource
    from ..inspection import inspection
    from ..progress import ProgressDisplay

    with ProgressDisplay() as display:
        reading = partial(display.show, "Reading")
        with closing(FileSource(files, config.fields(), config.service.files, reading)) as source:
            lines = list(inspection(source, config, files))
    # TOML is UTF-8, whatever the locale.
    sys.stdout.buffer.write("\n".join([*lines, ""]).encode())
