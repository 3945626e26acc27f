"""An import path that an earlier manual showed."""

from analogmf.studies.acuity.table import Run as Run
from analogmf.studies.acuity.table import read_runs as read_runs
