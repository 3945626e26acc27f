"""When each sample was taken: the rate, the gaps and uneven steps, in any format."""
