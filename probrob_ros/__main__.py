"""`python -m probrob_ros` is the `probrob` command."""

import sys

from probrob_ros.cli.main import main

sys.exit(main())
