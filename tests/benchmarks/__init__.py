"""Each speed target beside its baseline, in one run: `make bench`."""
