"""The file format of whatever is stored. Start at ``document``, which a ``journal`` extends."""

from fdml_pl.storage.document import PathLike, as_path, read, reading, write
from fdml_pl.storage.journal import Journal
