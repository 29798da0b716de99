import sys

from myoedge.cli import main

sys.exit(main())
