"""What ``python -m reglib.report.full`` runs."""

import sys

from reglib.report.full import main

sys.exit(main())
