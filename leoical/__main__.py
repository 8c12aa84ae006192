import sys

from leoical.cli import main

sys.exit(main())
