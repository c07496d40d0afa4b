import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent))  # `record` runs as a script, so no package is used
