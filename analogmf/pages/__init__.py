"""What every study shares to write its page and its result folder."""
