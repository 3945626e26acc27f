"""An import path that an earlier manual showed."""

from analogmf.studies.acuity.subject import simulated_subject as simulated_subject
