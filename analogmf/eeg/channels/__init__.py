"""Which columns or channels are electrodes, in any format."""
