#!/usr/bin/env python
"""The same as the `gasbill` console script."""

from config.console import main

if __name__ == "__main__":
    main()
