"""`python -m reapprox`."""

from reapprox._cli.main import main

raise SystemExit(main())
