"""Many recordings at once: finding them, labelling their trials, and the public data sets."""
