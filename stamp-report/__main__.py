"""The entry of the program, which `make` packs with stamp_report into one file."""

import os
import sys

if sys.hexversion < 0x030A0000:
    print(f"stamp-report: it needs Python 3.10 or later, and {sys.executable} is older", file=sys.stderr)
    sys.exit(2)

# No matrix is multiplied here, and each thread of numpy's BLAS would take memory.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

try:
    from stamp_report.command import main
except ModuleNotFoundError as error:
    print(
        f"stamp-report: {sys.executable} lacks {error.name}; on Debian or Ubuntu, install python3-matplotlib",
        file=sys.stderr,
    )
    sys.exit(2)
except KeyboardInterrupt:
    sys.exit(130)

sys.exit(main())
