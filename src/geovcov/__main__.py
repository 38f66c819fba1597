"""`python -m geovcov`, for when the script is not on the path."""

import sys

from geovcov.cli import main

sys.exit(main())
