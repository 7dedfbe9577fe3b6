"""One file for each kind of result: its sentences, its choice of plots, its tables and its notes."""
