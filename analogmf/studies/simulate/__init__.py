"""One board on one input."""

from analogmf.studies.simulate.study import relative_error, study_simulation, trial_events

__all__ = ["relative_error", "study_simulation", "trial_events"]
