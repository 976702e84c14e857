"""``python -m fdml_pl.cli``, for where ``fdml`` is not on the path."""

from fdml_pl.cli import main

if __name__ == "__main__":
    main()
