"""An import path that an earlier manual showed."""

from analogmf.studies.compare.files import write as write
