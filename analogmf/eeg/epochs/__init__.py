"""EEG that comes cut into trials. Each epoch becomes a short recording of its own."""
