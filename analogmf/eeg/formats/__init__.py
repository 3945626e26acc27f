"""One module a format or device."""

MNE_SUFFIXES = (".fif", ".fif.gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".nxe", ".nedf", ".cdt")
ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
