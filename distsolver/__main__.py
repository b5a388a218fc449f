"""`python -m distsolver`."""

import sys

from distsolver.cli.main import main

sys.exit(main())
