"""Files of counts. ``reader`` opens one and reads JSON, and ``table`` reads CSV."""

from fdml_pl.files.counts.reader import read_counts
